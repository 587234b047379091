-- A database as format 1 stores it. Every release must open it, so this file never changes.
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE item(id INTEGER PRIMARY KEY, w INTEGER);
INSERT INTO item VALUES(1,2);
INSERT INTO item VALUES(2,5);
INSERT INTO item VALUES(3,10);
INSERT INTO item VALUES(4,17);
CREATE TABLE IF NOT EXISTS "s.g" (/* npalgc result, format 1 */ "id" INTEGER, "w" INTEGER);
INSERT INTO "s.g" VALUES(4,17);
CREATE TABLE IF NOT EXISTS "s.ANSWER" (/* npalgc result, format 1 */ "n" INTEGER);
INSERT INTO "s.ANSWER" VALUES(1);
CREATE TABLE IF NOT EXISTS "s.npalgc_status" (/* npalgc result, format 1 */ "format" INTEGER, "status" TEXT, "objective" NUMERIC, "bound" NUMERIC);
INSERT INTO "s.npalgc_status" VALUES(1,'optimal',17,17);
COMMIT;
