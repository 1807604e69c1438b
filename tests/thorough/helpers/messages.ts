/** A message of exactly `size` bytes in UTF-8, in which no stretch looks like another. */
export function messageOf(size, index, separator = " ") {
  const words = [];
  let length = 0;
  for (let n = 0; length + 32 < size; n++) {
    const word = `${index}é${n}${n % 900 === 7 ? separator : "-"}`;
    length += word.length + 1;
    words.push(word);
  }
  return words.join("") + String(index % 10).repeat(size - length);
}
