-- Network design: lay the cheapest cables that connect every site, with at most two cables at any one.
CREATE TABLE site (name TEXT PRIMARY KEY);
INSERT INTO site VALUES ('depot'), ('farm'), ('mill'), ('pier'), ('school');
CREATE TABLE route (a TEXT, b TEXT, cost INTEGER);
INSERT INTO route VALUES
  ('depot', 'farm', 2), ('depot', 'mill', 3), ('depot', 'pier', 2), ('depot', 'school', 4),
  ('farm', 'mill', 6), ('mill', 'pier', 7), ('pier', 'school', 5), ('farm', 'school', 9);

CREATE SPECIFICATION network (
  GUESS TABLE cable AS SELECT * FROM SUBSET OF route
  MINIMIZE (SELECT SUM(cost) FROM cable)
  -- WITH RECURSIVE … UNION is a least fixed point, so a ring that is cut off from the depot does not count as reached.
  CONSTRAINT connected CHECK (NOT EXISTS (
    WITH RECURSIVE reached(name) AS (
      SELECT CAST('depot' AS TEXT)
      UNION
      SELECT CASE WHEN c.a = r.name THEN c.b ELSE c.a END FROM reached r JOIN cable c ON r.name IN (c.a, c.b))
    SELECT name FROM site EXCEPT SELECT name FROM reached))
  CONSTRAINT two_ports CHECK (2 >= ALL (
    SELECT COUNT(*) FROM site s JOIN cable c ON s.name IN (c.a, c.b) GROUP BY s.name))
);
