/** Fields that errors carry. They are kept beside the errors, which may be frozen. */

import { BoundFields, UNBOUND } from "./bound_fields.ts";
import type { Scope } from "./scope.ts";
import { NO_FIELDS, type Struct } from "./value.ts";

interface Attachment {
  /** Where the error arose, and that place's fields at the time. */
  scope: Scope | undefined;
  context: BoundFields;
  given: BoundFields;
}

const attachments = new WeakMap<object, Attachment>();

/** Notes that `error` passed through `scope`, and adds `fields` beneath those that it has. */
export function attach(error: unknown, scope: Scope | undefined, fields?: unknown): void {
  if (typeof error !== "object" || error === null) return;
  let attachment = attachments.get(error);
  if (!attachment) {
    attachment = { scope: undefined, context: UNBOUND, given: UNBOUND };
    attachments.set(error, attachment);
  }
  // On its way out an error keeps the innermost context. One that is thrown anew, as a shared
  // constant or a cached rejection is, takes the new one.
  if (scope && !attachment.scope?.isWithin(scope)) {
    attachment.scope = scope;
    attachment.context = scope.fields.resolve();
  }
  attachment.given = BoundFields.of(fields, false).with(attachment.given);
}

/** The fields that `errors` carry into a record logged in `scope`. Later errors win. */
export function attachedTo(errors: readonly Error[], scope: Scope | undefined): Struct {
  let fields = NO_FIELDS;
  for (const error of errors) {
    const attachment = attachments.get(error);
    if (!attachment) continue;
    const unit = attachment.scope?.unit;
    const fromAnotherRequest = unit?.isRequest && scope?.unit?.isRequest && unit !== scope.unit;
    if (!fromAnotherRequest) fields = fields.merge(attachment.context.struct);
    fields = fields.merge(attachment.given.struct);
  }
  return fields;
}
