BEGIN TRANSACTION;
CREATE TABLE alerts (id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, vehicles TEXT NOT NULL,
    text TEXT NOT NULL, x REAL NOT NULL, y REAL NOT NULL, stops INTEGER NOT NULL, raised_s REAL NOT NULL,
    cleared_s REAL, acknowledged_s REAL);
INSERT INTO "alerts" VALUES(1,'impact','["v1", "v2"]','v1 and v2 overlap',20.0,0.0,1,1800000003.0,NULL,NULL);
CREATE TABLE layers (map TEXT NOT NULL REFERENCES maps ON DELETE CASCADE, name TEXT NOT NULL,
    geojson TEXT NOT NULL, PRIMARY KEY (map, name));
INSERT INTO "layers" VALUES('spare','zones','{"type": "FeatureCollection", "units": "metres", "features": [{"type": "Feature", "geometry": {"type": "Point", "coordinates": [300.0, 4.0]}, "properties": {}}]}');
CREATE TABLE maps (name TEXT PRIMARY KEY, site TEXT NOT NULL, summary TEXT NOT NULL, stored_s REAL NOT NULL,
    revision INTEGER);
INSERT INTO "maps" VALUES('yard','{
"giveway_site": 1,
"name": "yard",
"revision": 1,
"nodes": [
  {"id": "w", "x": 0.0, "y": 0.0},
  {"id": "m", "x": 10.0, "y": 0.0},
  {"id": "e", "x": 20.0, "y": 0.0},
  {"id": "n", "x": 10.0, "y": 10.0}
],
"lanes": [
  {"start": "w", "end": "m", "width_m": 3.0},
  {"start": "m", "end": "e"},
  {"start": "m", "end": "n"}
],
"stations": [
  {"name": "West", "node": "w"},
  {"name": "East", "node": "e"},
  {"name": "North", "node": "n"}
],
"walls": [
  {"points": [[2.0, 1.2], [6.0, 1.2], [6.0, 4.0], [2.0, 4.0]], "solid": true}
],
"districts": [
  {"name": "floor", "panel": ["v1"]}
]
}
','{"nodes": 4, "lanes": 3, "stations": 3}',1.79756315067573380472e+09,1);
INSERT INTO "maps" VALUES('spare','{
"giveway_site": 1,
"name": "spare",
"revision": 1,
"nodes": [
  {"id": "w", "x": 0.0, "y": 0.0},
  {"id": "m", "x": 10.0, "y": 0.0},
  {"id": "e", "x": 20.0, "y": 0.0},
  {"id": "n", "x": 10.0, "y": 10.0}
],
"lanes": [
  {"start": "w", "end": "m", "width_m": 3.0},
  {"start": "m", "end": "e"},
  {"start": "m", "end": "n"}
],
"stations": [
  {"name": "West", "node": "w"},
  {"name": "East", "node": "e"},
  {"name": "North", "node": "n"}
],
"walls": [
  {"points": [[2.0, 1.2], [6.0, 1.2], [6.0, 4.0], [2.0, 4.0]], "solid": true}
],
"districts": [
  {"name": "floor", "panel": ["v1"]}
]
}
','{"nodes": 4, "lanes": 3, "stations": 3}',1.79756315067942523959e+09,NULL);
CREATE TABLE owed_stops (vehicle TEXT PRIMARY KEY, command_id TEXT NOT NULL, reason TEXT NOT NULL);
INSERT INTO "owed_stops" VALUES('v2','5f0c','an impact');
CREATE TABLE state_changes (id INTEGER PRIMARY KEY AUTOINCREMENT, vehicle TEXT NOT NULL, time_s REAL NOT NULL,
    state TEXT NOT NULL, reason TEXT NOT NULL);
INSERT INTO "state_changes" VALUES(1,'v1',1800000000.0,'driving','');
INSERT INTO "state_changes" VALUES(2,'v1',1800000002.0,'idle','');
CREATE TABLE track_points (trip INTEGER NOT NULL REFERENCES trips ON DELETE CASCADE, time_s REAL NOT NULL,
    x REAL NOT NULL, y REAL NOT NULL, heading REAL NOT NULL, PRIMARY KEY (trip, time_s)) WITHOUT ROWID;
INSERT INTO "track_points" VALUES(1,1800000000.0,18.0,0.0,0.0);
INSERT INTO "track_points" VALUES(1,1800000001.0,19.0,0.0,0.0);
INSERT INTO "track_points" VALUES(1,1800000002.0,20.0,0.0,0.0);
CREATE TABLE trips (id INTEGER PRIMARY KEY AUTOINCREMENT, vehicle TEXT NOT NULL, trip_key TEXT NOT NULL,
    goal TEXT NOT NULL, job_id TEXT NOT NULL, site_revision INTEGER NOT NULL, length_m REAL NOT NULL,
    width_m REAL NOT NULL, started_s REAL NOT NULL, ended_s REAL, outcome TEXT NOT NULL DEFAULT 'driving',
    distance_m REAL NOT NULL DEFAULT 0, UNIQUE (vehicle, trip_key));
INSERT INTO "trips" VALUES(1,'v1','1','East','j1',1,0.7,0.6,1800000000.0,1800000002.0,'arrived',2.0);
CREATE TABLE vehicles (name TEXT PRIMARY KEY, status BLOB NOT NULL, reports_status INTEGER NOT NULL,
    first_seen_s REAL NOT NULL, last_seen_s REAL NOT NULL);
INSERT INTO "vehicles" VALUES('v1',X'090000808074D2DA4118023801410000000000003440617B14AE47E17A843F71666666666666E63F79333333333333E33F8101000000000000F03FBA010D0A01311204456173741A026A31D80101E80101',1,1800000000.0,1800000002.0);
CREATE INDEX state_changes_by_vehicle ON state_changes (vehicle, id);
CREATE INDEX state_changes_by_time ON state_changes (time_s);
CREATE INDEX trips_by_end ON trips (ended_s);
CREATE INDEX alerts_by_end ON alerts (cleared_s);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('state_changes',2);
INSERT INTO "sqlite_sequence" VALUES('trips',1);
INSERT INTO "sqlite_sequence" VALUES('alerts',1);
COMMIT;
PRAGMA application_id = 1196904258;
PRAGMA user_version = 1;
