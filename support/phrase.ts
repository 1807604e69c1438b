/**
 * A short run of UTF-8 that is written often. It is held as doubles, eight bytes to each, because
 * storing a few of those is quicker than any call that copies bytes. None is a NaN, whose bits an
 * engine may change: that takes a byte of 0xff, which UTF-8 lacks, or a DEL, which formats escape.
 */
export interface Phrase {
  readonly words: readonly number[];
  /** How many of the bytes count. The last word is filled up with zeros. */
  readonly length: number;
}
