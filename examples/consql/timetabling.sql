-- Timetabling: fit each course's lectures into rooms and hours, and keep the students who would have two at once few.
CREATE TABLE course (name TEXT PRIMARY KEY, lectures INTEGER, students INTEGER);
INSERT INTO course VALUES ('algebra', 2, 80), ('biology', 2, 30), ('chemistry', 1, 45), ('drawing', 1, 15);
CREATE TABLE room (name TEXT PRIMARY KEY, seats INTEGER);
INSERT INTO room VALUES ('hall', 100), ('lab', 40);
CREATE TABLE slot (starts INTEGER PRIMARY KEY);
INSERT INTO slot VALUES (9), (11), (14);
CREATE TABLE overlap (one TEXT, other TEXT, students INTEGER);
INSERT INTO overlap VALUES ('algebra', 'biology', 12), ('biology', 'chemistry', 20), ('algebra', 'drawing', 3);
CREATE TABLE away (course TEXT, starts INTEGER);
INSERT INTO away VALUES ('chemistry', 9), ('drawing', 14);

CREATE SPECIFICATION term (
  -- PARTIAL lets a room stay empty in a slot.
  GUESS TABLE lecture AS
    SELECT s.starts, r.name AS room, r.seats, course FROM PARTIAL FUNCTION_TO(course) AS course OF slot s, room r
  MINIMIZE (
    SELECT SUM(o.students) FROM overlap o
    JOIN lecture a ON a.course = o.one JOIN lecture b ON b.course = o.other AND b.starts = a.starts)
  CONSTRAINT all_taught CHECK (NOT EXISTS (
    SELECT * FROM course c WHERE c.lectures <> (SELECT COUNT(*) FROM lecture l WHERE l.course = c.name)))
  CONSTRAINT one_at_a_time CHECK (NOT EXISTS (
    SELECT course FROM lecture GROUP BY course, starts HAVING COUNT(*) > 1))
  CONSTRAINT enough_seats CHECK (NOT EXISTS (
    SELECT * FROM lecture l JOIN course c ON c.name = l.course WHERE c.students > l.seats))
  CONSTRAINT teacher_present CHECK (NOT EXISTS (SELECT * FROM lecture JOIN away USING (course, starts)))
  RETURN TABLE timetable AS SELECT starts, room, course FROM lecture ORDER BY starts, room
);
