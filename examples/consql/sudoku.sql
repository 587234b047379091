-- Sudoku. Each line of the puzzle is a text, with a dot for an empty cell.
CREATE TABLE puzzle (y INTEGER PRIMARY KEY, line TEXT);
INSERT INTO puzzle VALUES
  (0, '.2.4.6.8.'), (1, '4...8...3'), (2, '..91.34..'),
  (3, '234...8.1'), (4, '.6.8.1.3.'), (5, '8.1...5.7'),
  (6, '..56.89..'), (7, '6...1...5'), (8, '.1.3.5.7.');

-- Ordinary SQL prepares the data: one row for each cell, with its box and its clue.
CREATE TABLE cell AS
  SELECT p.y, c.y AS x, p.y / 3 * 3 + c.y / 3 AS box, CAST(NULLIF(substr(p.line, c.y + 1, 1), '.') AS INTEGER) AS clue
  FROM puzzle p, puzzle c;

CREATE SPECIFICATION sudoku (
  GUESS TABLE grid AS SELECT * FROM FUNCTION_TO(1..9) AS digit OF cell
  CONSTRAINT clues CHECK (NOT EXISTS (SELECT * FROM grid WHERE digit <> clue))
  CONSTRAINT no_repeat CHECK (NOT EXISTS (
    SELECT * FROM grid a JOIN grid b ON a.digit = b.digit AND (a.y, a.x) < (b.y, b.x)
    WHERE a.y = b.y OR a.x = b.x OR a.box = b.box))
  -- A RETURN query may use anything that the database has.
  RETURN TABLE solved AS SELECT y, string_agg(CAST(digit AS TEXT), ' ' ORDER BY x) AS digits FROM grid GROUP BY y ORDER BY y
);
