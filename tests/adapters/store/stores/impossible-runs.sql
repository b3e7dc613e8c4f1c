-- Written by the release 0617bae. The runs are made up: a sound one, one that the rig reported at K = -9999,
-- and one at K = 3.4e38 that never got its result.
BEGIN TRANSACTION;
CREATE TABLE commands (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, command_id TEXT UNIQUE, command TEXT NOT NULL,
        payload TEXT NOT NULL, reply TEXT NOT NULL
    );
INSERT INTO "commands" VALUES(1,1767600000.0,'stuck',NULL,'start_day','{"day": "stuck"}','{"id":null,"command":"start_day","ok":true}');
CREATE TABLE days (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, opened_at REAL NOT NULL, closed_at REAL, runs INTEGER
    );
INSERT INTO "days" VALUES(1,'stuck',1767600000.0,NULL,4);
CREATE TABLE events (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, kind TEXT NOT NULL, subject TEXT NOT NULL,
        text TEXT NOT NULL
    );
INSERT INTO "events" VALUES(1,1767600000.0,'stuck','status','rrhdmmxa-1','{"run_id":"rrhdmmxa-1","state":"spraying"}');
INSERT INTO "events" VALUES(2,1767600000.0,'stuck','status','rrhdmmxa-1','{"run_id":"rrhdmmxa-1","state":"finished"}');
INSERT INTO "events" VALUES(3,1767600000.0,'stuck','status','rrhdmmxa-2','{"run_id":"rrhdmmxa-2","state":"spraying","settings":{"K":-9999}}');
INSERT INTO "events" VALUES(4,1767600000.0,'stuck','alarm','settings_differ','The rig reports K = -9999 for run rrhdmmxa-2, where -2 was commanded. If the report is wrong, exclude the run.');
INSERT INTO "events" VALUES(5,1767600000.0,'stuck','status','rrhdmmxa-2','{"run_id":"rrhdmmxa-2","state":"finished"}');
INSERT INTO "events" VALUES(6,1767600000.0,'stuck','status','rrhdmmxa-3','{"run_id":"rrhdmmxa-3","state":"spraying","settings":{"K":3.4e+38}}');
INSERT INTO "events" VALUES(7,1767600000.0,'stuck','alarm','settings_differ','The rig reports K = 3.4e+38 for run rrhdmmxa-3, where 2 was commanded. If the report is wrong, exclude the run.');
INSERT INTO "events" VALUES(8,1767600000.0,'stuck','status','rrhdmmxa-3','{"run_id":"rrhdmmxa-3","state":"finished"}');
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "meta" VALUES('units','{"factors":{"L":"","K":"","D":"","FDV":""},"responses":{"temperature":""}}');
INSERT INTO "meta" VALUES('models','{}');
INSERT INTO "meta" VALUES('session','{"day":{"name":"stuck","opened_at":1767600000.0,"runs":4,"criterion":"d","alpha":0.5,"stop_early":false,"mode":null,"runs_done":2,"is_done":false,"is_ending":false,"skipped":[],"flagged":[]},"paused":false,"pause_reason":null,"proposal":null,"plan":[],"needs_plan":true,"flights":[{"run":{"run_id":"rrhdmmxa-3","day":"stuck","source":"design","status":"finished","commanded":{"L":2.0,"K":2.0,"D":2.0,"FDV":-2.0},"settings":{"L":2.0,"K":3.4e+38,"D":2.0,"FDV":-2.0},"time":1767600000.0,"approved":false,"responses":{},"samples":0,"gap":false,"excluded":false,"reason":null,"extrapolates":true,"predicted":{"temperature":{"mean":1500.0740572742795,"interval":[1441.0356786230182,1559.112435925541]}}},"expires_at":1767600060.0,"cancel":null,"withdrawn":false,"propose_again":false,"had_outage":false,"intake":"open"}],"schedule_served_at":null,"dropped":{}}');
CREATE TABLE notes (id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, text TEXT NOT NULL);
CREATE TABLE plans (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT NOT NULL, seed INTEGER NOT NULL,
        version TEXT NOT NULL, inputs TEXT NOT NULL, runs TEXT NOT NULL, efficiency REAL NOT NULL
    );
INSERT INTO "plans" VALUES(1,1767600000.0,'stuck',0,'0.1.0','{"config":{"factors":{"L":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Lambda","unit":"","aliases":[]},"K":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Kerosene","unit":"","aliases":[]},"D":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Stand-off distance","unit":"","aliases":[]},"FDV":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Feeder disc velocity","unit":"","aliases":[]}},"responses":{"temperature":{"family":"gamma","link":"identity","terms":["L","K","D","K^2"],"day_effect":-16.0,"weight":1.0,"valid":null,"tolerance":null,"label":"","unit":"","aliases":[]}},"design":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"max_radius":null,"constraints":[],"candidates":null,"stop_early":false,"seed":0}},"policy":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"stop_early":false,"seed":0},"models":{"temperature":{"link":"identity","coefficients":{"intercept":1523.2626766756512,"L":-17.74230654804024,"K":19.657967863051535,"D":-13.818105650703682,"K^2":-9.98971345804783}}},"day_effects":{"temperature":-16.0},"fixed":[],"skipped":[]}','[{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0},{"L":2.0,"K":2.0,"D":2.0,"FDV":-2.0},{"L":2.0,"K":-2.0,"D":-2.0,"FDV":-2.0},{"L":-2.0,"K":-2.0,"D":2.0,"FDV":-2.0}]',1.0);
INSERT INTO "plans" VALUES(2,1767600000.0,'stuck',0,'0.1.0','{"config":{"factors":{"L":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Lambda","unit":"","aliases":[]},"K":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Kerosene","unit":"","aliases":[]},"D":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Stand-off distance","unit":"","aliases":[]},"FDV":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Feeder disc velocity","unit":"","aliases":[]}},"responses":{"temperature":{"family":"gamma","link":"identity","terms":["L","K","D","K^2"],"day_effect":-16.0,"weight":1.0,"valid":null,"tolerance":null,"label":"","unit":"","aliases":[]}},"design":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"max_radius":null,"constraints":[],"candidates":null,"stop_early":false,"seed":0}},"policy":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"stop_early":false,"seed":0},"models":{"temperature":{"link":"identity","coefficients":{"intercept":1523.2626766756512,"L":-17.74230654804024,"K":19.657967863051535,"D":-13.818105650703682,"K^2":-9.98971345804783}}},"day_effects":{"temperature":0.0003392350112383617},"fixed":[],"skipped":[]}','[{"L":-2.0,"K":-2.0,"D":2.0,"FDV":-2.0},{"L":2.0,"K":-2.0,"D":-2.0,"FDV":-2.0},{"L":2.0,"K":2.0,"D":2.0,"FDV":-2.0}]',1.0);
INSERT INTO "plans" VALUES(3,1767600000.0,'stuck',0,'0.1.0','{"config":{"factors":{"L":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Lambda","unit":"","aliases":[]},"K":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Kerosene","unit":"","aliases":[]},"D":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Stand-off distance","unit":"","aliases":[]},"FDV":{"min":-2.0,"max":2.0,"center":null,"scale":null,"resolution":null,"label":"Feeder disc velocity","unit":"","aliases":[]}},"responses":{"temperature":{"family":"gamma","link":"identity","terms":["L","K","D","K^2"],"day_effect":-16.0,"weight":1.0,"valid":null,"tolerance":null,"label":"","unit":"","aliases":[]}},"design":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"max_radius":null,"constraints":[],"candidates":null,"stop_early":false,"seed":0}},"policy":{"runs":4,"criterion":"d","alpha":0.5,"day_effect_spread":[1.0],"stop_early":false,"seed":0},"models":{"temperature":{"link":"identity","coefficients":{"intercept":1515.2704553055278,"L":-17.72404226006063,"K":19.973415745302837,"D":-13.782109327629364,"K^2":0.0019972311125360945}}},"day_effects":{"temperature":7.861084729075809},"fixed":[],"skipped":[]}','[{"L":2.0,"K":2.0,"D":2.0,"FDV":-2.0},{"L":2.0,"K":-2.0,"D":2.0,"FDV":-2.0}]',1.0);
CREATE TABLE results (run_id TEXT PRIMARY KEY, payload TEXT NOT NULL);
INSERT INTO "results" VALUES('rrhdmmxa-1','{"run_id":"rrhdmmxa-1","day":"stuck","settings":{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0},"responses":{"temperature":1588.9401574252},"samples":10,"left_out":{},"counted":true,"reason":null,"gap":false,"day_effects":{"temperature":{"estimate":0.0003392350112383617,"standard_error":13.851185587517316,"interval":[-28.5267114838215,28.52738995384398],"p_value":0.9999806604455186}},"verdicts":{"temperature":{"status":"no_shift_found","shift":0.0003392350113244902,"interval":[-28.526711483821416,28.527389953844065],"decision_interval":[-37.280925111400876,37.281603581423525],"target":1523.2626766756512,"tolerance":null,"more_runs":null,"may_be_fault":false,"text":"Temperature: no shift found. It reads 0 high (29 low to 29 high)."}},"outliers":[],"confirmation":null}');
INSERT INTO "results" VALUES('rrhdmmxa-2','{"run_id":"rrhdmmxa-2","day":"stuck","settings":{"L":-2.0,"K":-9999.0,"D":2.0,"FDV":-2.0},"responses":{"temperature":1500.0},"samples":10,"left_out":{},"counted":true,"reason":null,"gap":false,"day_effects":{"temperature":{"estimate":7.861084729075809,"standard_error":18.482933216784435,"interval":[-30.131128610494823,45.85329806864644],"p_value":0.6735941350524599}},"verdicts":{"temperature":{"status":"no_shift_found","shift":7.861084729075856,"interval":[-30.131128610494777,45.85329806864649],"decision_interval":[-41.73960635485296,57.46177581300467],"target":1515.2704553055278,"tolerance":null,"more_runs":null,"may_be_fault":false,"text":"Temperature: no shift found. It reads 8 high (30 low to 46 high)."}},"outliers":[],"confirmation":null}');
CREATE TABLE runs (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL UNIQUE, day TEXT NOT NULL, source TEXT NOT NULL,
        status TEXT NOT NULL, commanded TEXT NOT NULL, settings TEXT NOT NULL, time REAL NOT NULL,
        approved INTEGER NOT NULL, responses TEXT NOT NULL, samples INTEGER NOT NULL, gap INTEGER NOT NULL,
        excluded INTEGER NOT NULL, reason TEXT, extrapolates INTEGER NOT NULL, predicted TEXT NOT NULL
    );
INSERT INTO "runs" VALUES(1,'rrhdmmxa-1','stuck','design','finished','{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0}','{"L":-2.0,"K":0.14,"D":-2.0,"FDV":-2.0}',1767600000.0,0,'{"temperature":1588.9401574252}',10,0,0,NULL,1,'{"temperature":{"mean":1572.9398181901886,"interval":[1544.6238064748325,1601.2558299055447]}}');
INSERT INTO "runs" VALUES(2,'rrhdmmxa-2','stuck','design','finished','{"L":-2.0,"K":-2.0,"D":2.0,"FDV":-2.0}','{"L":-2.0,"K":-9999.0,"D":2.0,"FDV":-2.0}',1767600000.0,0,'{"temperature":1500.0}',10,0,0,NULL,1,'{"temperature":{"mean":1451.836628147041,"interval":[1408.8661247102166,1494.8071315838654]}}');
INSERT INTO "runs" VALUES(3,'rrhdmmxa-3','stuck','design','finished','{"L":2.0,"K":2.0,"D":2.0,"FDV":-2.0}','{"L":2.0,"K":3.4e+38,"D":2.0,"FDV":-2.0}',1767600000.0,0,'{}',0,0,0,NULL,1,'{"temperature":{"mean":1500.0740572742795,"interval":[1441.0356786230182,1559.112435925541]}}');
CREATE TABLE samples (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL, seq INTEGER, sensor_time REAL, valid INTEGER NOT NULL,
        responses TEXT NOT NULL, received_at REAL NOT NULL, monotonic REAL NOT NULL,
        after_outage INTEGER NOT NULL, UNIQUE (run_id, seq)
    );
INSERT INTO "samples" VALUES(1,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1589.7346275039124}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(2,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1588.1456873464874}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(3,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1590.529097582625}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(4,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1587.3512172677747}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(5,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1591.3235676613378}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(6,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1586.5567471890622}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(7,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1592.1180377400503}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(8,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1585.7622771103495}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(9,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1592.9125078187628}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(10,'rrhdmmxa-1',NULL,NULL,1,'{"temperature":1584.967807031637}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(11,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1500.75}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(12,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1499.25}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(13,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1501.4999999999998}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(14,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1498.5}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(15,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1502.25}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(16,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1497.75}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(17,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1503.0}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(18,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1497.0}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(19,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1503.75}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(20,'rrhdmmxa-2',NULL,NULL,1,'{"temperature":1496.25}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(21,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1500.75}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(22,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1499.25}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(23,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1501.4999999999998}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(24,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1498.5}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(25,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1502.25}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(26,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1497.75}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(27,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1503.0}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(28,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1497.0}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(29,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1503.75}',1767600000.0,0.0,0);
INSERT INTO "samples" VALUES(30,'rrhdmmxa-3',NULL,NULL,1,'{"temperature":1496.25}',1767600000.0,0.0,0);
CREATE INDEX runs_by_day ON runs (day);
COMMIT;
PRAGMA user_version = 1;
PRAGMA application_id = 1396985669;
