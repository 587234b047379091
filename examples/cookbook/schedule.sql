CREATE TABLE task(piece TEXT, step INTEGER, machine TEXT, hours INTEGER);
INSERT INTO task VALUES ('chair', 1, 'saw', 2), ('chair', 2, 'lathe', 3), ('chair', 3, 'paint', 2),
  ('table', 1, 'saw', 3), ('table', 2, 'paint', 4), ('bowl', 1, 'lathe', 2), ('bowl', 2, 'paint', 3);

CREATE SPECIFICATION schedule (
  GUESS TABLE plan AS SELECT piece, step, machine, start, start + hours AS finish
    FROM FUNCTION_TO(0..40) AS start OF task
  MINIMIZE (SELECT MAX(finish) FROM plan)
  CONSTRAINT in_order CHECK (NOT EXISTS (
    SELECT * FROM plan a JOIN plan b ON b.piece = a.piece AND b.step = a.step + 1 WHERE b.start < a.finish))
  CONSTRAINT one_at_a_time CHECK (NOT EXISTS (
    SELECT * FROM plan a JOIN plan b ON b.machine = a.machine AND a.piece < b.piece
    WHERE a.start < b.finish AND b.start < a.finish))
);
