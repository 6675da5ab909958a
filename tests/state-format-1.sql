-- A state.db of format 1. Every later version must open it, so it never changes.
CREATE TABLE store (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE marks (name TEXT PRIMARY KEY, unix INTEGER NOT NULL);
CREATE TABLE replies (key TEXT UNIQUE NOT NULL, json TEXT NOT NULL);
CREATE TABLE plays (sign TEXT NOT NULL, slide TEXT NOT NULL, began_ms INTEGER NOT NULL, length_ms INTEGER NOT NULL);
INSERT INTO store VALUES ('ticket', '42');
INSERT INTO marks VALUES ('cron', 1799064000);
INSERT INTO replies VALUES ('POST /api/events/next k', '{"ok":true}');
INSERT INTO plays VALUES ('hall', 'Lunch', 1799064000000, 1500);
PRAGMA user_version = 1;
