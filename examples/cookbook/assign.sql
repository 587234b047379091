CREATE TABLE job(id TEXT PRIMARY KEY, hours INTEGER);
INSERT INTO job VALUES ('boiler', 5), ('fuse box', 2), ('gutter', 3), ('sink', 2);
CREATE TABLE quote(job TEXT, who TEXT, price INTEGER);
INSERT INTO quote VALUES ('boiler', 'Ines', 300), ('boiler', 'Tom', 340), ('fuse box', 'Ines', 90),
  ('fuse box', 'Uma', 140), ('gutter', 'Tom', 110), ('gutter', 'Uma', 130), ('sink', 'Ines', 60), ('sink', 'Tom', 95);

CREATE SPECIFICATION assign (
  GUESS TABLE given AS SELECT id AS job, hours, who
    FROM FUNCTION_TO(SELECT who FROM quote q WHERE q.job = j.id) AS who OF job j
  MINIMIZE (SELECT SUM(price) FROM given JOIN quote USING (job, who))
  CONSTRAINT working_day CHECK (NOT EXISTS (SELECT who FROM given GROUP BY who HAVING SUM(hours) > 7))
);
