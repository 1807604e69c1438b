/**
 * A short run of UTF-8 that is written often. It is held as doubles, eight bytes to each, because
 * storing a few of those is quicker than any call that copies bytes. None is a NaN, whose bits an
 * engine may change: that takes a byte from 0xf0 up and then 0x7f or 0xff, which UTF-8 never has.
 */
export interface Phrase {
  readonly words: readonly number[];
  /** How many of the bytes count. The last word is filled up with zeros. */
  readonly length: number;
}
