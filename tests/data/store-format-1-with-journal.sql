PRAGMA page_size = 1024;
PRAGMA auto_vacuum = 0;
PRAGMA application_id = 1179668290;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE device (name TEXT PRIMARY KEY, memo TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "device" VALUES('bench','{"state_seq":7,"event_seq":5,"points":{"strap1":{"alarm":{"point":"strap1","cause":3,"value":"disconnected","since":1772453400897623}}}}');
INSERT INTO "device" VALUES('press','{"state_seq":4,"event_seq":0,"points":{"count1":{"last":1306,"total":1306,"source":2008920982,"route":2808811121,"read_ms":1772453400718,"unconfirmed":2},"count2":{"last":0,"total":0,"source":2388287919,"route":2808811121,"read_ms":1772453400718},"count3":{"last":0,"total":0,"source":4013702827,"route":2808811121,"read_ms":1772453400718},"count4":{"last":0,"total":0,"source":1783782776,"route":2808811121,"read_ms":1772453400718}}}');
CREATE TABLE dropped (states INTEGER NOT NULL, events INTEGER NOT NULL);
INSERT INTO "dropped" VALUES(0,0);
CREATE TABLE journal (id INTEGER PRIMARY KEY, page TEXT NOT NULL);
INSERT INTO "journal" VALUES(7,'#1	3468215050250040	0	1772453400596	1772453400596	
');
INSERT INTO "journal" VALUES(8,'#1	3468215050250040	1	1772453400596	1772453400622	
0	bench	strap1	1772453400597	0	away
0	bench	strap2	1772453400597	0	ok
3	press	count1	1772453400597	4	
0	press	count1	1772453400598	0	
0	press	count2	1772453400598	0	
0	press	count3	1772453400598	0	
0	press	count4	1772453400598	0	
0	press	di1	1772453400598	0	false
0	press	di2	1772453400598	0	false
0	press	di3	1772453400598	0	false
0	press	di4	1772453400598	0	false
0	press	do1	1772453400598	0	off
0	press	do2	1772453400598	0	off
0	press	do3	1772453400598	0	off
0	press	do4	1772453400598	0	off
0	press	do5	1772453400598	0	off
0	press	do6	1772453400598	0	off
');
INSERT INTO "journal" VALUES(9,'#1	3468215050250040	2	1772453400596	1772453400724	
2	press	count1	1772453400718	2	
');
INSERT INTO "journal" VALUES(10,'#1	3468215050250040	3	1772453400596	1772453400750	
7	bench		1772453400738	0	{"ts":"2026-03-02T12:10:00.738Z","seq":3,"type":"alarm","point":"strap1","value":"ground_fault","tags":{"row":"A"}}
4	bench	strap1	1772453400738	0	
0	bench	strap1	1772453400738	0	ground_fault
');
INSERT INTO "journal" VALUES(11,'#1	3468215050250040	4	1772453400596	1772453400823	
7	bench		1772453400817	0	{"ts":"2026-03-02T12:10:00.817Z","seq":4,"type":"clear","point":"strap1","value":"ok","duration":0.079,"tags":{"row":"A"}}
6	bench	strap1	1772453400817	79	
0	bench	strap1	1772453400817	0	ok
');
INSERT INTO "journal" VALUES(12,'#1	3468215050250040	5	1772453400596	1772453400903	
7	bench		1772453400897	0	{"ts":"2026-03-02T12:10:00.897Z","seq":5,"type":"alarm","point":"strap1","value":"disconnected","tags":{"row":"A"}}
4	bench	strap1	1772453400897	0	
0	bench	strap1	1772453400897	0	disconnected
');
CREATE TABLE outbox (id INTEGER PRIMARY KEY, kind INTEGER NOT NULL, topic TEXT NOT NULL, payload TEXT NOT NULL);
INSERT INTO "outbox" VALUES(10,1,'plant/line1/bench/event','{"ts":"2026-03-02T12:10:00.897Z","seq":5,"type":"alarm","point":"strap1","value":"disconnected","tags":{"row":"A"}}');
INSERT INTO "outbox" VALUES(11,0,'plant/line1/bench/state','{"ts":"2026-03-02T12:10:00.897Z","seq":7,"values":{"strap1":"disconnected","strap2":"ok"}}');
COMMIT;
