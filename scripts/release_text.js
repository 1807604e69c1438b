// Makes a page of the manual read right in a published package. It runs on plain Node too.
import { posix } from "node:path";

/** What holds only in a checkout stands between these two comments. */
const CHECKOUT_ONLY = /<!-- checkout -->[^]*?<!-- \/checkout -->\n*/g;
/** What holds only once the package is published is inside this comment. */
const RELEASE_ONLY = /<!-- release\n([^]*?)\n-->/g;
const RELATIVE_LINK = /!?\[([^\]]*)\]\((?!\w+:|#)([^)#]+)[^)]*\)/g;

/**
 * The text of the page at `path`, as it is published. A link to a file that `isPublished` refuses
 * becomes plain text.
 */
export function releaseText(text, path, isPublished) {
  return text.replace(CHECKOUT_ONLY, "").replace(RELEASE_ONLY, "$1").replace(
    RELATIVE_LINK,
    (link, label, to) => isPublished(posix.join(posix.dirname(path), to)) ? link : label,
  );
}
