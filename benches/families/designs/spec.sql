CREATE SPECIFICATION design (
  GUESS TABLE member AS SELECT p.id AS point, b.id AS block FROM SUBSET OF points p, blocks b
  CONSTRAINT block_size CHECK (NOT EXISTS (
    SELECT * FROM blocks b WHERE (SELECT COUNT(*) FROM member WHERE block = b.id) <> (SELECT size FROM shape)))
  CONSTRAINT repeats CHECK (NOT EXISTS (
    SELECT * FROM points p WHERE (SELECT COUNT(*) FROM member WHERE point = p.id) <> (SELECT repeats FROM shape)))
  CONSTRAINT balanced CHECK (NOT EXISTS (
    SELECT * FROM points p JOIN points q ON p.id < q.id
    WHERE (SELECT COUNT(*) FROM member a JOIN member b USING (block) WHERE a.point = p.id AND b.point = q.id)
          <> (SELECT meetings FROM shape)))
  RETURN TABLE SOLUTION AS SELECT point, block FROM member
);
