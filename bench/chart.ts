/** One group of bars, each a label and a value. The first stands out. */
export interface Panel {
  readonly title: string;
  readonly bars: readonly (readonly [label: string, value: number])[];
}

const [PANEL_WIDTH, PANEL_HEIGHT] = [264, 126];
const [LABEL_WIDTH, LONGEST_BAR] = [64, 150];

const text = (x: number, y: number, content: string, more = ""): string =>
  `<text x="${x}" y="${y}" ${more}>${content}</text>`;

function drawPanel({ title, bars }: Panel, x: number, y: number, largest: number): string[] {
  const drawn = bars.flatMap(([label, value], index) => {
    const [left, line] = [x + LABEL_WIDTH, y + 22 * (index + 1)];
    const width = Math.round(LONGEST_BAR * value / largest);
    const fill = index === 0 ? "#0969da" : "#afb8c1";
    return [
      text(left - 8, line, label, 'text-anchor="end"'),
      `<rect x="${left}" y="${line - 13}" width="${width}" height="16" fill="${fill}"/>`,
      text(left + width + 6, line, value.toFixed(1)),
    ];
  });
  return [text(x, y, title, 'font-weight="bold"'), ...drawn];
}

/** Draws rows of panels as SVG, all to one scale. */
export function drawChart(title: string, rows: readonly (readonly Panel[])[]): string {
  const largest = Math.max(...rows.flat().flatMap(({ bars }) => bars.map(([, value]) => value)));
  const [width, height] = [16 + rows[0]!.length * PANEL_WIDTH, 44 + rows.length * PANEL_HEIGHT];
  const panels = rows.flatMap((row, down) =>
    row.flatMap((panel, across) =>
      drawPanel(panel, 16 + across * PANEL_WIDTH, 62 + down * PANEL_HEIGHT, largest)
    )
  );
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(16, 28, title, 'font-size="15" font-weight="bold"'),
    ...panels,
    "</svg>\n",
  ].join("\n");
}
