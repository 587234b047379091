CREATE TABLE last_plan(day DATE, who TEXT);
INSERT INTO last_plan VALUES ('2031-03-03', 'Ada'), ('2031-03-04', 'Ben'), ('2031-03-05', 'Cleo'),
  ('2031-03-06', 'Ada'), ('2031-03-07', 'Ben'), ('2031-03-08', 'Cleo');
CREATE TABLE away(day DATE, who TEXT);
INSERT INTO away VALUES ('2031-03-04', 'Ben'), ('2031-03-05', 'Ben');

CREATE SPECIFICATION plan_again (
  GUESS TABLE on_call AS SELECT day, who AS was, now
    FROM FUNCTION_TO(SELECT DISTINCT who FROM last_plan) AS now OF last_plan
  MINIMIZE (SELECT COUNT(*) FROM on_call WHERE now <> was)
  CONSTRAINT present CHECK (NOT EXISTS (SELECT * FROM on_call c JOIN away a ON a.day = c.day AND a.who = c.now))
  CONSTRAINT twice_each CHECK (NOT EXISTS (SELECT now FROM on_call GROUP BY now HAVING COUNT(*) > 2))
  CONSTRAINT rested CHECK (NOT EXISTS (
    SELECT * FROM (SELECT now, LAG(now) OVER (ORDER BY day) AS before FROM on_call) AS nights WHERE now = before))
  RETURN TABLE changes AS SELECT * FROM on_call WHERE now <> was ORDER BY day
);
