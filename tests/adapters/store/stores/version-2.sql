-- Written by schema version 2. The runs are made up.
BEGIN TRANSACTION;
CREATE TABLE commands (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, command_id TEXT, command TEXT NOT NULL,
        payload TEXT NOT NULL, reply TEXT NOT NULL
    );
INSERT INTO "commands" VALUES(1,1767600000.0,'first','first','start_day','{"day": "first", "runs": 2, "id": "first"}','{"id":"first","command":"start_day","ok":true}');
INSERT INTO "commands" VALUES(2,1767600000.0,'first',NULL,'exclude_run','{"run_id": "r4cmuazr-2", "reason": "nozzle"}','{"id":null,"command":"exclude_run","ok":true}');
INSERT INTO "commands" VALUES(3,1767600000.0,'first',NULL,'note','{"text": "new barrel"}','{"id":null,"command":"note","ok":true}');
INSERT INTO "commands" VALUES(4,1767600000.0,'first',NULL,'end_day','{}','{"id":null,"command":"end_day","ok":true}');
INSERT INTO "commands" VALUES(5,1767600000.0,'second',NULL,'start_day','{"day": "second"}','{"id":null,"command":"start_day","ok":true}');
CREATE TABLE days (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, opened_at REAL NOT NULL, closed_at REAL, runs INTEGER
    );
INSERT INTO "days" VALUES(1,'first',1767600000.0,1767600000.0,2);
INSERT INTO "days" VALUES(2,'second',1767600000.0,NULL,4);
CREATE TABLE events (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, kind TEXT NOT NULL, subject TEXT NOT NULL,
        text TEXT NOT NULL
    );
INSERT INTO "events" VALUES(1,1767600000.0,'first','status','r4cmuazr-1','{"run_id":"r4cmuazr-1","state":"spraying"}');
INSERT INTO "events" VALUES(2,1767600000.0,'first','status','r4cmuazr-1','{"run_id":"r4cmuazr-1","state":"finished"}');
INSERT INTO "events" VALUES(3,1767600000.0,'first','status','r4cmuazr-2','{"run_id":"r4cmuazr-2","state":"spraying"}');
INSERT INTO "events" VALUES(4,1767600000.0,'first','status','r4cmuazr-2','{"run_id":"r4cmuazr-2","state":"finished"}');
INSERT INTO "events" VALUES(5,1767600000.0,'first','alarm','misfit','Today''s two runs disagree on temperature. A third will show which of them is off.');
INSERT INTO "events" VALUES(6,1767600000.0,'second','status','r4cmuazr-4','{"run_id":"r4cmuazr-4","state":"spraying"}');
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "meta" VALUES('units','{"factors":{"L":"","K":"","D":"","FDV":""},"responses":{"temperature":""}}');
INSERT INTO "meta" VALUES('models','{}');
INSERT INTO "meta" VALUES('in_effect','{"recipe":{"L":0.0,"K":0.0,"D":0.0,"FDV":0.0},"responses":["temperature"]}');
INSERT INTO "meta" VALUES('session','{"day":{"name":"second","opened_at":1767600000.0,"runs":4,"criterion":"d","alpha":0.5,"stop_early":false,"mode":null,"runs_done":0,"is_settled":false,"is_ending":false,"skipped":[],"flagged":[]},"paused":false,"pause_reason":null,"proposal":null,"plan":[{"settings":{"L":2.0,"K":2.0,"D":2.0,"FDV":-2.0},"extrapolates":true,"predicted":{"temperature":{"mean":1439.4992736146646,"interval":[1408.2759780971803,1470.722569132149]}}},{"settings":{"L":2.0,"K":-2.0,"D":-2.0,"FDV":-2.0},"extrapolates":true,"predicted":{"temperature":{"mean":1416.1398247652733,"interval":[1385.4539529295807,1446.8256966009658]}}},{"settings":{"L":-2.0,"K":-2.0,"D":2.0,"FDV":-2.0},"extrapolates":true,"predicted":{"temperature":{"mean":1431.8366283546193,"interval":[1400.9717089384294,1462.7015477708092]}}}],"needs_plan":false,"flights":[{"run":{"run_id":"r4cmuazr-4","day":"second","source":"design","status":"spraying","commanded":{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0},"settings":{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0},"time":1767600000.0,"approved":false,"responses":{},"samples":0,"gap":false,"excluded":false,"reason":null,"extrapolates":true,"predicted":{"temperature":{"mean":1568.9401576327782,"interval":[1540.6768107041485,1597.203504561408]}}},"expires_at":1767600060.0,"cancel":null,"withdrawn":false,"propose_again":false,"had_outage":false,"is_backlog_whole":true,"intake":"open"}],"strays":[],"schedule_served_at":null,"dropped":{}}');
CREATE TABLE notes (id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, text TEXT NOT NULL);
INSERT INTO "notes" VALUES(1,1767600000.0,'first','new barrel');
CREATE TABLE plans (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT NOT NULL, seed INTEGER NOT NULL,
        version TEXT NOT NULL, inputs TEXT NOT NULL, runs TEXT NOT NULL, efficiency REAL NOT NULL
    );
INSERT INTO "plans" VALUES(1,1767600000.0,'first',0,'0.1.0','{"config":{"factors":{"L":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Lambda","unit":"","aliases":[]},"K":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Kerosene","unit":"","aliases":[]},"D":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Stand-off distance","unit":"","aliases":[]},"FDV":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Feeder disc velocity","unit":"","aliases":[]}},"responses":{"temperature":{"family":"gamma","link":"identity","terms":["L","K","D","K^2"],"day_effect":-16.0,"weight":1.0,"valid":null,"tolerance":null,"label":"","unit":"","aliases":[]}},"design":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"max_radius":null,"constraints":[],"candidates":null,"stop_early":false,"seed":0}},"policy":{"runs":2,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"stop_early":false,"seed":0},"models":{"temperature":{"link":"identity","coefficients":{"intercept":1523.2626766756512,"L":-17.74230654804024,"K":19.657967863051535,"D":-13.818105650703682,"K^2":-9.98971345804783}}},"day_effects":{"temperature":-16.0},"fixed":[],"skipped":[]}','[{"L":-2.0,"K":0.23,"D":-2.0,"FDV":-2.0},{"L":2.0,"K":-2.0,"D":2.0,"FDV":2.0}]',1.0);
INSERT INTO "plans" VALUES(2,1767600000.0,'first',0,'0.1.0','{"config":{"factors":{"L":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Lambda","unit":"","aliases":[]},"K":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Kerosene","unit":"","aliases":[]},"D":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Stand-off distance","unit":"","aliases":[]},"FDV":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Feeder disc velocity","unit":"","aliases":[]}},"responses":{"temperature":{"family":"gamma","link":"identity","terms":["L","K","D","K^2"],"day_effect":-16.0,"weight":1.0,"valid":null,"tolerance":null,"label":"","unit":"","aliases":[]}},"design":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"max_radius":null,"constraints":[],"candidates":null,"stop_early":false,"seed":0}},"policy":{"runs":2,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"stop_early":false,"seed":0},"models":{"temperature":{"link":"identity","coefficients":{"intercept":1523.2626766756512,"L":-17.74230654804024,"K":19.657967863051535,"D":-13.818105650703682,"K^2":-9.98971345804783}}},"day_effects":{"temperature":-19.999660557410383},"fixed":[],"skipped":[]}','[{"L":2.0,"K":-2.0,"D":2.0,"FDV":-2.0}]',1.0);
INSERT INTO "plans" VALUES(3,1767600000.0,'first',0,'0.1.0','{"config":{"factors":{"L":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Lambda","unit":"","aliases":[]},"K":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Kerosene","unit":"","aliases":[]},"D":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Stand-off distance","unit":"","aliases":[]},"FDV":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Feeder disc velocity","unit":"","aliases":[]}},"responses":{"temperature":{"family":"gamma","link":"identity","terms":["L","K","D","K^2"],"day_effect":-16.0,"weight":1.0,"valid":null,"tolerance":null,"label":"","unit":"","aliases":[]}},"design":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"max_radius":null,"constraints":[],"candidates":null,"stop_early":false,"seed":0}},"policy":{"runs":2,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"stop_early":false,"seed":0},"models":{"temperature":{"link":"identity","coefficients":{"intercept":1523.2626766756512,"L":-17.74230654804024,"K":19.657967863051535,"D":-13.818105650703682,"K^2":-9.98971345804783}}},"day_effects":{"temperature":-19.999660557410383},"fixed":[],"skipped":[]}','[{"L":2.0,"K":-2.0,"D":2.0,"FDV":-2.0}]',1.0);
INSERT INTO "plans" VALUES(4,1767600000.0,'second',0,'0.1.0','{"config":{"factors":{"L":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Lambda","unit":"","aliases":[]},"K":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Kerosene","unit":"","aliases":[]},"D":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Stand-off distance","unit":"","aliases":[]},"FDV":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Feeder disc velocity","unit":"","aliases":[]}},"responses":{"temperature":{"family":"gamma","link":"identity","terms":["L","K","D","K^2"],"day_effect":-16.0,"weight":1.0,"valid":null,"tolerance":null,"label":"","unit":"","aliases":[]}},"design":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"max_radius":null,"constraints":[],"candidates":null,"stop_early":false,"seed":0}},"policy":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"stop_early":false,"seed":0},"models":{"temperature":{"link":"identity","coefficients":{"intercept":1523.2626766756512,"L":-17.74230654804024,"K":19.657967863051535,"D":-13.818105650703682,"K^2":-9.98971345804783}}},"day_effects":{"temperature":-19.999660557410383},"fixed":[],"skipped":[]}','[{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0},{"L":2.0,"K":2.0,"D":2.0,"FDV":-2.0},{"L":2.0,"K":-2.0,"D":-2.0,"FDV":-2.0},{"L":-2.0,"K":-2.0,"D":2.0,"FDV":-2.0}]',1.0);
CREATE TABLE results (run_id TEXT PRIMARY KEY, payload TEXT NOT NULL);
INSERT INTO "results" VALUES('r4cmuazr-1','{"run_id":"r4cmuazr-1","day":"first","settings":{"L":-2.0,"K":0.23,"D":-2.0,"FDV":-2.0},"responses":{"temperature":1570.3767172823},"samples":10,"left_out":{},"counted":true,"reason":null,"gap":false,"warnings":[],"day_effects":{"temperature":{"estimate":-19.999660557410383,"standard_error":13.7304891430445,"interval":[-48.278132295671114,8.278811180850344],"p_value":0.159573519359192}},"verdicts":{"temperature":{"status":"no_shift_found","shift":-19.99966055741038,"interval":[-48.27813229567111,8.278811180850347],"decision_interval":[-52.74152502995233,12.742203915131569],"target":1523.2626766756512,"tolerance":null,"more_runs":null,"may_be_fault":false,"text":"Temperature: no shift found. It reads 20 low (48 low to 8 high)."}},"outliers":[],"confirmation":null}');
INSERT INTO "results" VALUES('r4cmuazr-2','{"run_id":"r4cmuazr-2","day":"first","settings":{"L":2.0,"K":-2.0,"D":2.0,"FDV":-2.0},"responses":{"temperature":1440.867368},"samples":10,"left_out":{},"counted":true,"reason":null,"gap":false,"warnings":[],"day_effects":{"temperature":{"estimate":17.55655041952212,"standard_error":10.54716742266104,"interval":[-4.123462712052731,39.23656355109698],"p_value":0.10775094306683043}},"verdicts":{"temperature":{"status":"no_shift_found","shift":17.556550419522182,"interval":[-4.123462712052671,39.236563551097035],"decision_interval":[-7.5329065931913135,42.64600743223568],"target":1520.999717287512,"tolerance":null,"more_runs":null,"may_be_fault":false,"text":"Temperature: no shift found. It reads 18 high (4 low to 39 high)."}},"outliers":[],"confirmation":null}');
CREATE TABLE runs (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL UNIQUE, day TEXT NOT NULL, source TEXT NOT NULL,
        status TEXT NOT NULL, commanded TEXT NOT NULL, settings TEXT NOT NULL, time REAL NOT NULL,
        approved INTEGER NOT NULL, responses TEXT NOT NULL, samples INTEGER NOT NULL, gap INTEGER NOT NULL,
        excluded INTEGER NOT NULL, reason TEXT, extrapolates INTEGER NOT NULL, predicted TEXT NOT NULL
    );
INSERT INTO "runs" VALUES(1,'r4cmuazr-1','first','design','finished','{"L":-2.0,"K":0.23,"D":-2.0,"FDV":-2.0}','{"L":-2.0,"K":0.23,"D":-2.0,"FDV":-2.0}',1767600000.0,0,'{"temperature":1570.3767172823}',10,0,0,NULL,1,'{"temperature":{"mean":1574.3763778397101,"interval":[1546.045221340962,1602.7075343384583]}}');
INSERT INTO "runs" VALUES(2,'r4cmuazr-2','first','design','finished','{"L":2.0,"K":-2.0,"D":2.0,"FDV":-2.0}','{"L":2.0,"K":-2.0,"D":2.0,"FDV":-2.0}',1767600000.0,0,'{"temperature":1440.867368}',10,0,1,'nozzle',1,'{"temperature":{"mean":1360.8674021624583,"interval":[1314.6016133663259,1407.1331909585908]}}');
INSERT INTO "runs" VALUES(3,'r4cmuazr-4','second','design','spraying','{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0}','{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0}',1767600000.0,0,'{}',0,0,0,NULL,1,'{"temperature":{"mean":1568.9401576327782,"interval":[1540.6768107041485,1597.203504561408]}}');
CREATE TABLE samples (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL, seq INTEGER, sensor_time REAL, valid INTEGER NOT NULL,
        responses TEXT NOT NULL, received_at REAL NOT NULL, monotonic REAL NOT NULL,
        after_outage INTEGER NOT NULL, before_spraying INTEGER NOT NULL DEFAULT FALSE
    );
INSERT INTO "samples" VALUES(1,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1571.161905640941}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(2,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1569.5915289236589}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(3,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1571.9470939995822}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(4,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1568.8063405650178}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(5,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1572.7322823582235}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(6,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1568.0211522063767}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(7,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1573.5174707168646}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(8,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1567.2359638477353}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(9,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1574.3026590755057}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(10,'r4cmuazr-1',NULL,NULL,1,'{"temperature":1566.4507754890942}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(11,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1441.587801684}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(12,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1440.146934316}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(13,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1442.3082353679997}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(14,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1439.426500632}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(15,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1443.028669052}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(16,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1438.706066948}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(17,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1443.749102736}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(18,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1437.985633264}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(19,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1444.46953642}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(20,'r4cmuazr-2',NULL,NULL,1,'{"temperature":1437.26519958}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(21,'r4cmuazr-4',0,NULL,1,'{"temperature":1501.875}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(22,'r4cmuazr-4',1,NULL,1,'{"temperature":1498.125}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(23,'r4cmuazr-4',2,NULL,1,'{"temperature":1503.75}',1767600000.0,0.0,0,0);
INSERT INTO "samples" VALUES(24,'r4cmuazr-4',3,NULL,1,'{"temperature":1496.25}',1767600000.0,0.0,0,0);
CREATE INDEX runs_by_day ON runs (day);
CREATE UNIQUE INDEX samples_once ON samples (run_id, seq, ifnull(sensor_time, 0), responses);
CREATE INDEX commands_by_id ON commands (command_id);
CREATE INDEX events_by_subject ON events (subject);
COMMIT;
PRAGMA user_version = 2;
PRAGMA application_id = 1396985669;
