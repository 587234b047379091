CREATE SPECIFICATION curriculum (
  GUESS TABLE plan AS SELECT * FROM FUNCTION_TO(terms) AS term OF courses
  MINIMIZE (SELECT MAX(total) FROM (SELECT SUM(credits) AS total FROM plan GROUP BY term) loads)
  CONSTRAINT in_order CHECK (NOT EXISTS (
    SELECT * FROM requires r JOIN plan a ON a.id = r.earlier JOIN plan b ON b.id = r.later WHERE a.term >= b.term))
  CONSTRAINT course_count CHECK (NOT EXISTS (
    SELECT * FROM terms t WHERE (SELECT COUNT(*) FROM plan WHERE term = t.id) NOT BETWEEN t.fewest AND t.most))
  RETURN TABLE SOLUTION AS SELECT id, term FROM plan
);
