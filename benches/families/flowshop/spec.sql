CREATE SPECIFICATION line (
  GUESS TABLE plan AS SELECT * FROM FUNCTION_TO(0..(SELECT SUM(minutes) FROM steps)) AS start OF steps
  GUESS TABLE queue AS SELECT * FROM PERMUTATION AS place OF jobs
  MINIMIZE (SELECT MAX(start + minutes) FROM plan)
  CONSTRAINT down_the_line CHECK (NOT EXISTS (
    SELECT * FROM plan a JOIN plan b ON b.job = a.job AND b.machine = a.machine + 1 WHERE b.start < a.start + a.minutes))
  CONSTRAINT same_order CHECK (NOT EXISTS (
    SELECT * FROM plan a JOIN plan b USING (machine) JOIN queue p ON p.id = a.job JOIN queue q ON q.id = b.job
    WHERE p.place < q.place AND b.start < a.start + a.minutes))
  RETURN TABLE SOLUTION AS SELECT id, place FROM queue
);
