BEGIN TRANSACTION;
CREATE TABLE aiskv_format (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT aiskv_format_pkc PRIMARY KEY (version_num)
);
INSERT INTO "aiskv_format" VALUES('0002');
CREATE TABLE alarms (
	site TEXT NOT NULL, 
	holder TEXT NOT NULL, 
	id TEXT NOT NULL, 
	alarm TEXT NOT NULL, 
	PRIMARY KEY (site, holder, id)
);
INSERT INTO "alarms" VALUES('north','plant:/var/lib/aiskv/data/journal','67a74164e5','{"id":"67a74164e5","kind":"exceedance_ahead","severity":"warning","source":"boiler","substance":"SO2","message":"SO2 of boiler is heading above the 25 g/s of the plan for adverse weather.","message_ru":"SO2, источник boiler: ожидается превышение значения 25 г/с по плану мероприятий при НМУ.","raised":"2026-03-02T01:10:00+03:00","lasting":true,"cleared":null,"occurrences":1,"acknowledged":null,"acknowledged_by":null,"comment":null,"members":[],"group":"outlook","subject":"exceedance_ahead/boiler/SO2/g_s"}');
INSERT INTO "alarms" VALUES('north','plant:/var/lib/aiskv/data/journal','4ebc1b79f0','{"id":"4ebc1b79f0","kind":"adverse_weather_exceedance","severity":"alarm","source":"boiler","substance":"SO2","message":"SO2 of boiler is above the 25 g/s of the plan for adverse weather no. 1, from 2026-03-02 00:40 to 2026-03-02 01:00. Peak: 30 g/s.","message_ru":"SO2, источник boiler: превышено значение 25 г/с по плану мероприятий при НМУ № 1 с 02.03.2026 00:40 по 02.03.2026 01:00. Максимум: 30 г/с.","raised":"2026-03-02T01:05:00+03:00","lasting":true,"cleared":null,"occurrences":1,"acknowledged":null,"acknowledged_by":null,"comment":null,"members":[],"group":"intervals","subject":"adverse_weather_exceedance/boiler/SO2/g_s"}');
INSERT INTO "alarms" VALUES('north','plant:/var/lib/aiskv/data/journal','b498c86041','{"id":"b498c86041","kind":"adverse_weather","severity":"warning","source":null,"substance":null,"message":"Adverse weather no. 1, degree 1, from 2026-03-02 00:40 to 2026-03-02 01:20. Carry out the plan''s measures.","message_ru":"НМУ № 1, 1-я степень, с 02.03.2026 00:40 по 02.03.2026 01:20. Выполняйте мероприятия по плану.","raised":"2026-03-02T01:10:00+03:00","lasting":true,"cleared":null,"occurrences":1,"acknowledged":null,"acknowledged_by":null,"comment":null,"members":[],"group":"weather","subject":"adverse_weather/1"}');
CREATE TABLE blocks (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	source TEXT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	revision INTEGER NOT NULL, 
	change BIGINT NOT NULL, 
	superseded_by BIGINT, 
	digest BLOB NOT NULL, 
	payload BLOB, 
	held_version INTEGER, 
	PRIMARY KEY (site, source, start_ms, revision)
);
INSERT INTO "blocks" VALUES('north',3,X'B9E8A53B763F2BF9416C14511AF8CEFD5FDCC3C1C49A781B7E4807E6C9B1DC1E','boiler',1772398800000,1772400000000,1,2,NULL,X'748685FBB25D2880BA75B12CB6879308B2609B13277AFD9E26FBBBA72D9593EE',X'0128B52FFD24BAAC0200724513197049757E4C145F20AC964A9E063A146DD526F334A9FEBF2003B960FF7FF4FF9F52A02C426429C706130617AD8C1D8029375F42D4E659BD0282D7523EA0338C762858BFCA8743B4F8ACC8CC4101005702A2A2000000A2000000A2000000A20000000100001C050DB1',NULL);
INSERT INTO "blocks" VALUES('north',4,X'603BF9E2B8D7A33F4F184D83A0E52AF0F7BFE91762CD129D44A4A609ACE81EFE','boiler',1772400000000,1772401200000,1,2,NULL,X'12E4A6C8D07B4C2ACDD6F82C071773995A3B8F7D560D96F4767DF838CDC32FB6',X'0128B52FFD24BA8C020002C511178059073AF24463C480E7A531596D6E9B1281D8894CB50CBA306666B47C3A25B3D4658389E1E497B183B88304B431FBF3BE6F81F85AEA13BA18DB517CB9D5A7439A7C57547508020020DD910133A2000000A2000000A2000000A200000001000099569434',NULL);
INSERT INTO "blocks" VALUES('north',5,X'7FF6C0B237E12F34F3249193D1DF55FF95F764916FE4F7AF6F1F8712DE3EDC39','boiler',1772401200000,1772402400000,1,2,NULL,X'D0967821A5013A16A37523AB17B16ACB5FDCA22E228C73863126FB97738770AC',X'0128B52FFD24BAAC02007245131980A93A3AAA217223320E821119A989D84E9A949B3998299501B848FF6FE4FF7FF5658D5174FC544B18D673A6B406401E2044355D98D32B2018A1E3A32DE7D4A1E0FC1E1F0BA11EB30211070101005702A2A2000000A2000000A2000000A20000000100003E7EA871',NULL);
CREATE TABLE changes (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	time_ms BIGINT NOT NULL, 
	kind TEXT NOT NULL, 
	software TEXT NOT NULL, 
	checksum TEXT NOT NULL, 
	source TEXT, 
	author TEXT, 
	reason TEXT, 
	PRIMARY KEY (site, seq)
);
INSERT INTO "changes" VALUES('north',2,X'0BE382826DFFADB2366C8478E485FDD9F6AD67B8F30DBF2E3BA2B74203C9E2D9',1772402400000,'import','0.2.0','5a6c968c6de8cc853264fa821e41f943b4ff5a6054eaacf8f4a48e3830aa4579','boiler','tester','a test');
INSERT INTO "changes" VALUES('north',13,X'1C9AEC7491B35B8BB6919A6B30E720678A1BEB7106D2674F083217D78DABB2B3',1772402400000,'correction','0.2.0','5a6c968c6de8cc853264fa821e41f943b4ff5a6054eaacf8f4a48e3830aa4579','boiler','tester','a test');
INSERT INTO "changes" VALUES('north',18,X'DCB0B7A980C4D3A793FE92B08261729178F8D460FB8F4B704A3C01183F1ADE6A',1772402400000,'correction','0.2.0','5a6c968c6de8cc853264fa821e41f943b4ff5a6054eaacf8f4a48e3830aa4579',NULL,'tester','a test');
CREATE TABLE checkpoints (
	site TEXT NOT NULL, 
	id TEXT NOT NULL, 
	document TEXT NOT NULL, 
	PRIMARY KEY (site, id)
);
INSERT INTO "checkpoints" VALUES('north','d56a46122217197383c334cae63f6a4767e2ed924a3dcea0c24732414ddb278c','{"statement":"{\"format\":\"aiskv checkpoint 1\",\"site\":\"north\",\"time\":\"2026-03-02T01:00:00+03:00\",\"head\":\"20:b0783f654dcc403c9bcce52eba61556015ad0738b6913101ce2f5190d52e5f24\",\"until\":\"2026-03-02T01:00:00+03:00\",\"totals\":[{\"kind\":\"year\",\"from\":\"2026-01-01T00:00:00+03:00\",\"to\":\"2026-03-02T01:00:00+03:00\",\"tonnes\":{\"boiler\":{\"SO2\":0.06}}},{\"kind\":\"day\",\"from\":\"2026-03-01T00:00:00+03:00\",\"to\":\"2026-03-02T00:00:00+03:00\",\"tonnes\":{\"boiler\":{}}},{\"kind\":\"lock\",\"from\":\"2026-03-02T00:00:00+03:00\",\"to\":\"2026-03-02T00:20:00+03:00\",\"tonnes\":{\"boiler\":{\"SO2\":0.006}}}]}","signature":{"kind":"ed25519","value":"0lSyc0s7fcCgSkXe/h5OnpjOdk/YgCXPeGdSpf+oDBjMgdvw5O1JZWdju/RQVOuSbk+7uTbS+NaoJZhlmJ2CBQ==","public_key":"MCowBQYDK2VwAyEAvdSe+VLSRFLLKs3G+2sD5hwZjPW8E9lEQTAKyOqbg2A="},"time_stamp":null}');
CREATE TABLE checks (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	change BIGINT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	source TEXT NOT NULL, 
	channel TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	restarts TEXT NOT NULL, 
	zero_reading DOUBLE, 
	zero_reference DOUBLE, 
	span_reading DOUBLE, 
	span_reference DOUBLE, 
	withdraws BIGINT, 
	PRIMARY KEY (site, seq)
);
CREATE TABLE code_spans (
	site TEXT NOT NULL, 
	source TEXT NOT NULL, 
	substance TEXT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	code TEXT, 
	PRIMARY KEY (site, source, substance, start_ms)
);
INSERT INTO "code_spans" VALUES('north','boiler','SO2',1772398800000,1772402400000,'0330');
CREATE TABLE events (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	time_ms BIGINT NOT NULL, 
	kind TEXT NOT NULL, 
	message TEXT NOT NULL, 
	message_ru TEXT NOT NULL, 
	details TEXT NOT NULL, 
	source TEXT, 
	substance TEXT, 
	"key" TEXT, 
	end_ms BIGINT, 
	replaces BIGINT, 
	superseded_by BIGINT, 
	PRIMARY KEY (site, seq)
);
INSERT INTO "events" VALUES('north',10,X'0E16EAA1468A5F2D814B60351819F5129E6D9685BA72ACFD3ECA9F1B3F2F78E9',1772402400000,'import','New frames gave boiler 3 new and 0 revised intervals, and changed SO2 +0.066 t.','Загружены данные boiler. Новых интервалов: 3, пересмотренных: 0. Изменение массы: SO2 +0,066 т.','{"author": "tester", "reason": "a test", "change_t": {"SO2": 0.066}}','boiler',NULL,NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',12,X'1D55915C3F313B580336421782B162CF137FB43EC2DAAD3D1E3B91B89A308529',1772402400000,'inventory_changed','Version 1 of the inventory was stored.','Сохранена версия 1 инвентаризации.','{"version": 1, "author": null, "reason": null}',NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',16,X'6A5A82A7445A640D1AA3A5E63DC46F9B811EDA8EE73B75137D95BB61D7766C7A',1772402400000,'correction','Mark 14 says stopped for boiler from 2026-03-02T00:20:00+03:00 to 2026-03-02T00:25:00+03:00. That changed 1 interval and SO2 -0.006 t.','Отметка 14 «останов» для boiler с 02.03.2026 00:20 по 02.03.2026 00:25. Изменено интервалов: 1. Изменение массы: SO2 -0,006 т.','{"author": "tester", "reason": "a test", "change_t": {"SO2": -0.006000000000000002}, "mark": 14}','boiler',NULL,NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',17,X'16F26CBC429C6A93745E5F3B2798C9D518A9CD768D43D6D2B49E4D1D45E2163F',1772402400000,'mark_hides','Mark 14 says that boiler was stopped, but its readings from 2026-03-02 00:20 to 2026-03-02 00:25 show: 0.006 t of SO2. The mark is in force, so none of this is counted.','По отметке 14 источник boiler был остановлен, но его показания с 02.03.2026 00:20 по 02.03.2026 00:25 говорят об обратном: SO2 — 0,006 т. Отметка действует, поэтому всё это не учтено.','{"mark": 14, "hidden_t": {"SO2": 0.006}, "hidden_from": "2026-03-02T00:20:00+03:00", "hidden_to": "2026-03-02T00:25:00+03:00"}','boiler',NULL,NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',20,X'B0783F654DCC403C9BCCE52EBA61556015AD0738B6913101CE2F5190D52E5F24',1772402400000,'correction','Lock 19 holds the results of all sources from 2026-03-02T00:00:00+03:00 to 2026-03-02T00:20:00+03:00.','Блокировка 19 закрывает от изменений результаты всех источников с 02.03.2026 00:00 по 02.03.2026 00:20.','{"author": "tester", "reason": "a test", "mark": 19}',NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',21,X'C2B320B58C2CB498091CD94BFB8ACA6F7938A14C6EC66AF0368B3E24100C4FF8',1772401200000,'adverse_weather','Adverse weather no. 1, degree 1, from 2026-03-02 00:40 to 2026-03-02 01:20.','НМУ № 1, 1-я степень, с 02.03.2026 00:40 по 02.03.2026 01:20.','{"episode": 1, "degree": "1", "withdrawn": false, "received": "2026-03-02T01:00:00+03:00", "received_by": "tester", "text": null, "passed_to": null, "measures": null, "note": null, "plan": "[[\"boiler\", \"SO2\", \"\u0421\u043d\u0438\u0437\u0438\u0442\u044c \u043d\u0430\u0433\u0440\u0443\u0437\u043a\u0443 \u0434\u043e 25\", 30.0, 25.0, false]]"}',NULL,NULL,NULL,1772403600000,NULL,NULL);
INSERT INTO "events" VALUES('north',22,X'7DC857DB7C943F8C4F2A3981E67DB08C84EC7ECCB81DD28B27B9FD2A61BA7248',1772402400000,'adverse_weather_changed','A warning was entered. Adverse weather no. 1, degree 1, from 2026-03-02 00:40 to 2026-03-02 01:20.','Внесено предупреждение. НМУ № 1, 1-я степень, с 02.03.2026 00:40 по 02.03.2026 01:20.','{"episode": 1, "author": "tester", "reason": null}',NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',23,X'1DD2F7397F4CAF2B54ECAA4F6641BE93669AA2DBF535C6CE1D24ED62F9133D21',1772401200000,'adverse_weather_exceedance','SO2 of boiler is above the 25 g/s of the plan for adverse weather no. 1, from 2026-03-02 00:40 to 2026-03-02 01:00. Peak: 30 g/s.','SO2, источник boiler: превышено значение 25 г/с по плану мероприятий при НМУ № 1 с 02.03.2026 00:40 по 02.03.2026 01:00. Максимум: 30 г/с.','{"quantity": "g_s", "limit": 25.0, "temporary": false, "start": "2026-03-02T00:40:00+03:00", "duration_s": 1200.0, "peak": 30.0, "peak_time": "2026-03-02T00:40:00+03:00", "excess_g": 6000.0, "episode": 1}','boiler','SO2',NULL,1772402400000,NULL,NULL);
INSERT INTO "events" VALUES('north',25,X'72C95A15CB4EBAC3088BBD6F22F8A13B19FB2C97ECF49B62C65FEC2D7063DF89',1772402400000,'inventory_locked','The inventory of 2025 is locked at version 1.','Инвентаризация за 2025 год закрыта с версией 1.','{"year": 2025, "version": 1, "author": "tester", "reason": "a test"}',NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',26,X'EC9377148395155FA39609FADA5C347B72B60C522734E18C6F1B91F24CA085B8',1772402400000,'daemon_started','aiskv 0.2.0 has started polling.','Опрос запущен, aiskv 0.2.0.','{}',NULL,NULL,'1772402400000-0-cf2fe14a99484002a3230403551e636a',NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',27,X'79A2D5FF785B899229B1F54F26154219A073353461CD8E5FC6E62C882987C31B',1772402700000,'alarm_raised','SO2 of boiler is above the 25 g/s of the plan for adverse weather no. 1, from 2026-03-02 00:40 to 2026-03-02 01:00. Peak: 30 g/s.','SO2, источник boiler: превышено значение 25 г/с по плану мероприятий при НМУ № 1 с 02.03.2026 00:40 по 02.03.2026 01:00. Максимум: 30 г/с.','{"alarm": "4ebc1b79f0", "alarm_kind": "adverse_weather_exceedance", "severity": "alarm"}','boiler','SO2','alarm-4ebc1b79f0-raised',NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',28,X'2312A5380937F261A7EB967608524798586521621CFD443BD59EA68E9DB1D474',1772403000000,'alarm_raised','Adverse weather no. 1, degree 1, from 2026-03-02 00:40 to 2026-03-02 01:20. Carry out the plan''s measures.','НМУ № 1, 1-я степень, с 02.03.2026 00:40 по 02.03.2026 01:20. Выполняйте мероприятия по плану.','{"alarm": "b498c86041", "alarm_kind": "adverse_weather", "severity": "warning"}',NULL,NULL,'alarm-b498c86041-raised',NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',29,X'6EFA03E18F6F42E67C7C704663DDE55771BCCE095A728FE461B776BEF0DF4F1B',1772403000000,'alarm_raised','SO2 of boiler is heading above the 25 g/s of the plan for adverse weather.','SO2, источник boiler: ожидается превышение значения 25 г/с по плану мероприятий при НМУ.','{"alarm": "67a74164e5", "alarm_kind": "exceedance_ahead", "severity": "warning"}','boiler','SO2','alarm-67a74164e5-raised',NULL,NULL,NULL);
INSERT INTO "events" VALUES('north',30,X'BDC363BCF81AA33ED58DF1328B73BBA56C19F25B82A0DC3FA66BDEDE3B3A0A2E',1772403300000,'daemon_stopped','Polling has stopped. The open interval waits in the journal.','Опрос остановлен. Данные текущего интервала сохранены на диске.','{}',NULL,NULL,'1772403300000-900000-f4944fe8867241ab984a29e72acbdbe1',NULL,NULL,NULL);
CREATE TABLE handovers (
	site TEXT NOT NULL, 
	holder TEXT NOT NULL, 
	name TEXT NOT NULL, 
	sources TEXT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	data BLOB NOT NULL, 
	PRIMARY KEY (site, holder, name)
);
CREATE TABLE intervals (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	source TEXT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	revision INTEGER NOT NULL, 
	change BIGINT NOT NULL, 
	superseded_by BIGINT, 
	settings_version INTEGER NOT NULL, 
	substance TEXT NOT NULL, 
	status TEXT NOT NULL, 
	flags TEXT NOT NULL, 
	operating_s DOUBLE NOT NULL, 
	valid_s DOUBLE NOT NULL, 
	measured_g DOUBLE NOT NULL, 
	substituted_g DOUBLE NOT NULL, 
	rate_g_s DOUBLE, 
	mass_g DOUBLE, 
	concentration_mg_m3 DOUBLE, 
	concentration_o2_mg_m3 DOUBLE, 
	flow_m3_h DOUBLE, 
	temperature_c DOUBLE, 
	pressure_kpa DOUBLE, 
	o2_percent DOUBLE, 
	moisture_percent DOUBLE, rules INTEGER, 
	PRIMARY KEY (site, source, start_ms, substance, revision)
);
INSERT INTO "intervals" VALUES('north',7,X'C54A51C8D66EC98626AA6FC418D28F4FD5F46FEE1A907C14E5DA3D56EE46CC98','boiler',1772398800000,1772400000000,1,2,NULL,1,'SO2','valid','',1200.0,1200.0,6000.0,0.0,5.0,6000.0,100.0,NULL,180000.0,NULL,NULL,NULL,NULL,2);
INSERT INTO "intervals" VALUES('north',8,X'2DB3E77D64D8CDA77495ACFDBC45345398A8D1F4EA9F763B00CC28E5C39D9534','boiler',1772400000000,1772401200000,1,2,13,1,'SO2','valid','',1200.0,1200.0,24000.0,0.0,20.0,24000.0,200.0,NULL,360000.0,NULL,NULL,NULL,NULL,2);
INSERT INTO "intervals" VALUES('north',9,X'73FDDA1FBA288FE68BE6FAB1A3C8FFCCE7E5CB0A90197509DC465682834ADF93','boiler',1772401200000,1772402400000,1,2,NULL,1,'SO2','valid','',1200.0,1200.0,36000.0,0.0,30.0,36000.0,300.0,NULL,360000.0,NULL,NULL,NULL,NULL,2);
INSERT INTO "intervals" VALUES('north',15,X'AA7747765FAFC4B1A36F64260D0E366F9C2881378F6BD9A76821F09C54752E0A','boiler',1772400000000,1772401200000,2,13,NULL,1,'SO2','valid','marked',900.0,900.0,18000.0,0.0,15.0,18000.0,200.0,NULL,360000.0,NULL,NULL,NULL,NULL,2);
CREATE TABLE inventories (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	time_ms BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	version INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	text TEXT NOT NULL, 
	plant_digest TEXT NOT NULL, 
	plant_text TEXT NOT NULL, 
	author TEXT, 
	reason TEXT, 
	PRIMARY KEY (site, version)
);
INSERT INTO "inventories" VALUES('north',11,1772402400000,X'14F88A811F4C486F3F3BA09D662F9BBBC279F09D89BA25A8ACAD90B1A60D3233',1,'736323d21682bbc694fcad43f6f4d68f24783ead210298591d65e1b1e5702063','','7e06168824339697c1af5d5358a9631c8cfd66a1b6b31c89f745bcf8422fe5b2','[site]
id = "north"
timezone = "Europe/Moscow"

[sources.boiler.channels]
SO2 = { unit = "mg/m3", gas = "dry", conditions = "normal", read = { device = "analyser", table = "input", address = 0, type = "float32", order = "ABCD" } }
flow = { unit = "m3/h", gas = "dry", conditions = "normal", value = 360000.0 }



[devices.analyser]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = 5020
unit_id = 1
[method]
step = "1min"
[sources.boiler]
in_service_from = 2026-03-02
limits.SO2.g_s = 35.0

[[sources.boiler.earlier]]
before = 2026-03-02T00:20:00
reason = "The duct was rebuilt"
channels.flow = { unit = "m3/h", gas = "dry", conditions = "normal", value = 180000.0 }

[[adverse_weather.plan]]
source = "boiler"
substance = "SO2"
degrees = 1
measure = "Снизить нагрузку до 25"
before_g_s = 30
after_g_s = 25

[calculated.tanks]
method = "declared"
basis = "a report"

substances."SO2" = { total_t = 2.0, max_g_s = 0.5 }
',NULL,NULL);
CREATE TABLE inventory_locks (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	time_ms BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	version INTEGER NOT NULL, 
	year INTEGER NOT NULL, 
	figures TEXT, 
	author TEXT, 
	reason TEXT, 
	PRIMARY KEY (site, seq)
);
INSERT INTO "inventory_locks" VALUES('north',24,1772402400000,X'1B1A50B06E0DAC0103EAD23775C210143D810EF2874FAE5909316C8513C963C4',1,2025,'{"release":"0.2.0","acts":["1852-р"],"prices":{"0330":[58,"68.55",false,"1","25",null,"1","1.045"],"0304":[2,"141.19",false,"1","25",null,"1","1.045"],"0301":[1,"209.59",false,"1","25",null,"1","1.045"],"NOx":[null,null,false,"1","25",null,"1","1"],"0337":[64,"2.42",false,"1","25",null,"1","1.045"],"2902":[14,"55.27",false,"1","25",null,"1","1.045"],"0333":[55,"1036.16",false,"1","25",null,"1","1.045"],"0303":[4,"209.59",false,"1","25",null,"1","1.045"],"0316":[72,"45.15",false,"1","25",null,"1","1.045"],"0342":[67,"1653",false,"1","25",null,"1","1.045"],"0410":[42,"163.08",false,"1","25",null,"1","1.045"],"CO2":[null,null,false,"1","25",null,"1","1"]},"groups":{"0330":"SO2","0304":"NOx","0301":"NOx","NOx":null,"0337":"CO","2902":"solids","0333":"other","0303":"other","0316":"other","0342":"other","0410":"hydrocarbons","CO2":null},"calculated_t":{"0330":2.0}}','tester','a test');
CREATE TABLE leases (
	site TEXT NOT NULL, 
	source TEXT NOT NULL, 
	holder TEXT NOT NULL, 
	renewed_ms BIGINT NOT NULL, 
	PRIMARY KEY (site, source)
);
CREATE TABLE marks (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	change BIGINT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	kind TEXT NOT NULL, 
	channels TEXT NOT NULL, 
	source TEXT, 
	withdraws BIGINT, 
	PRIMARY KEY (site, seq)
);
INSERT INTO "marks" VALUES('north',14,X'2869BA29B37FDFF0DBD74A996E78C6296723C08A15E2956AB92E065FEBEB3830',13,1772400000000,1772400300000,'stopped','','boiler',NULL);
INSERT INTO "marks" VALUES('north',19,X'3D96FB44EC4600C06EE11955A59F09E5648B903813D4F4B3EB55450C10C65849',18,1772398800000,1772400000000,'lock','',NULL,NULL);
CREATE TABLE moved (
	target TEXT NOT NULL, 
	time_ms BIGINT NOT NULL, 
	PRIMARY KEY (target)
);
CREATE TABLE outbox (
	site TEXT NOT NULL, 
	source TEXT NOT NULL, 
	state TEXT NOT NULL, 
	held TEXT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	queued_ms BIGINT NOT NULL, 
	number INTEGER NOT NULL, 
	revision INTEGER NOT NULL, 
	asked BOOLEAN NOT NULL, 
	correction BOOLEAN NOT NULL, 
	alone BOOLEAN NOT NULL, 
	content TEXT, 
	upload BIGINT, 
	PRIMARY KEY (site, source, start_ms, number)
);
CREATE TABLE outbox_links (
	site TEXT NOT NULL, 
	subject TEXT NOT NULL, 
	source TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	number BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	digest BLOB NOT NULL, 
	found BLOB, 
	PRIMARY KEY (site, seq)
);
CREATE TABLE purges (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	change BIGINT NOT NULL, 
	before_ms BIGINT NOT NULL, 
	source TEXT NOT NULL, 
	PRIMARY KEY (site, seq)
);
CREATE TABLE settings (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	version INTEGER NOT NULL, 
	holds_from_ms BIGINT NOT NULL, 
	digest TEXT NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (site, version)
);
INSERT INTO "settings" VALUES('north',6,X'45041676772D30D628FEF8E0EE2486D862BC44779ED0575AB94108D3E478DC52',1,1772402400000,'7e06168824339697c1af5d5358a9631c8cfd66a1b6b31c89f745bcf8422fe5b2','[site]
id = "north"
timezone = "Europe/Moscow"

[sources.boiler.channels]
SO2 = { unit = "mg/m3", gas = "dry", conditions = "normal", read = { device = "analyser", table = "input", address = 0, type = "float32", order = "ABCD" } }
flow = { unit = "m3/h", gas = "dry", conditions = "normal", value = 360000.0 }



[devices.analyser]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = 5020
unit_id = 1
[method]
step = "1min"
[sources.boiler]
in_service_from = 2026-03-02
limits.SO2.g_s = 35.0

[[sources.boiler.earlier]]
before = 2026-03-02T00:20:00
reason = "The duct was rebuilt"
channels.flow = { unit = "m3/h", gas = "dry", conditions = "normal", value = 180000.0 }

[[adverse_weather.plan]]
source = "boiler"
substance = "SO2"
degrees = 1
measure = "Снизить нагрузку до 25"
before_g_s = 30
after_g_s = 25

[calculated.tanks]
method = "declared"
basis = "a report"

substances."SO2" = { total_t = 2.0, max_g_s = 0.5 }
');
CREATE TABLE sites (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	PRIMARY KEY (site)
);
INSERT INTO "sites" VALUES('north',30,X'BDC363BCF81AA33ED58DF1328B73BBA56C19F25B82A0DC3FA66BDEDE3B3A0A2E');
CREATE TABLE sources (
	site TEXT NOT NULL, 
	seq BIGINT NOT NULL, 
	hash BLOB NOT NULL, 
	source TEXT NOT NULL, 
	timezone TEXT NOT NULL, 
	interval_ms BIGINT NOT NULL, 
	offset_ms BIGINT NOT NULL, 
	PRIMARY KEY (site, source)
);
INSERT INTO "sources" VALUES('north',1,X'CFF5F377B60A0503A9B5B20A5C66D055CDED5D8011AEA280BA18782585F07C70','boiler','Europe/Moscow',1200000,0);
CREATE TABLE totals (
	site TEXT NOT NULL, 
	source TEXT NOT NULL, 
	period TEXT NOT NULL, 
	substance TEXT NOT NULL, 
	label TEXT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	measured_g DOUBLE NOT NULL, 
	substituted_g DOUBLE NOT NULL, 
	operating_s DOUBLE NOT NULL, 
	valid_s DOUBLE NOT NULL, 
	missing_s DOUBLE NOT NULL, 
	covered_s DOUBLE NOT NULL, 
	mass_g DOUBLE, 
	max_g_s DOUBLE, 
	PRIMARY KEY (site, source, period, start_ms, substance)
);
INSERT INTO "totals" VALUES('north','boiler','day','SO2','2026-03-02',1772398800000,1772485200000,60000.0,0.0,3300.0,3300.0,0.0,3600.0,60000.0,30.0);
INSERT INTO "totals" VALUES('north','boiler','year','SO2','2026',1767214800000,1798750800000,60000.0,0.0,3300.0,3300.0,0.0,3600.0,60000.0,30.0);
CREATE TABLE trend_sets (
	site TEXT NOT NULL, 
	name TEXT NOT NULL, 
	pens TEXT NOT NULL, 
	author TEXT NOT NULL, 
	span_s BIGINT NOT NULL, 
	saved_ms BIGINT NOT NULL, 
	PRIMARY KEY (site, name)
);
INSERT INTO "trend_sets" VALUES('north','Котёл','["boiler/rate_g_s/SO2"]','tester',86400,1772402400000);
CREATE TABLE uploads (
	site TEXT NOT NULL, 
	sender TEXT NOT NULL, 
	source TEXT NOT NULL, 
	outcome TEXT NOT NULL, 
	id BIGINT NOT NULL, 
	time_ms BIGINT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	intervals INTEGER NOT NULL, 
	body BLOB NOT NULL, 
	signature TEXT, 
	problem TEXT, 
	status INTEGER, 
	reply BLOB, 
	retry_ms BIGINT, 
	PRIMARY KEY (site, id)
);
CREATE TABLE view_due (
	site TEXT NOT NULL, 
	source TEXT NOT NULL, 
	substance TEXT NOT NULL, 
	code TEXT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	PRIMARY KEY (site, source, substance, code, start_ms)
);
INSERT INTO "view_due" VALUES('north','boiler','SO2','0330',1772398800000,4611686018427387904);
CREATE TABLE view_parts (
	site TEXT NOT NULL, 
	source TEXT NOT NULL, 
	substance TEXT NOT NULL, 
	code TEXT NOT NULL, 
	name TEXT NOT NULL, 
	start_ms BIGINT NOT NULL, 
	end_ms BIGINT NOT NULL, 
	PRIMARY KEY (site, source, substance, code, name, start_ms)
);
INSERT INTO "view_parts" VALUES('north','boiler','SO2','0330','SO2',-4611686018427387904,4611686018427387904);
CREATE TABLE view_settings (
	site TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	PRIMARY KEY (site)
);
INSERT INTO "view_settings" VALUES('north','7e06168824339697c1af5d5358a9631c8cfd66a1b6b31c89f745bcf8422fe5b2');
CREATE INDEX blocks_by_seq ON blocks (site, seq);
CREATE INDEX intervals_by_seq ON intervals (site, seq);
CREATE INDEX intervals_unmeasured ON intervals (site, source, start_ms) WHERE status IN ('substituted', 'missing');
CREATE INDEX checks_by_time ON checks (site, source, channel, start_ms);
CREATE INDEX checks_withdrawn ON checks (site, withdraws);
CREATE INDEX outbox_by_state ON outbox (site, state, source, start_ms, number);
CREATE INDEX uploads_by_outcome ON uploads (site, outcome, id);
CREATE INDEX events_by_time ON events (site, time_ms, seq);
CREATE INDEX events_by_kind ON events (site, kind, end_ms);
CREATE UNIQUE INDEX events_by_key ON events (site, "key");
CREATE VIEW current_intervals AS
SELECT site, source, substance, strftime('%Y-%m-%dT%H:%M:%SZ', start_ms / 1000, 'unixepoch') AS start_time, strftime('%Y-%m-%dT%H:%M:%SZ', end_ms / 1000, 'unixepoch') AS end_time, start_ms, status, flags,
       operating_s, valid_s, rate_g_s, mass_g, measured_g, substituted_g,
       concentration_mg_m3, concentration_o2_mg_m3, flow_m3_h,
       temperature_c, pressure_kpa, o2_percent, moisture_percent, revision, settings_version,
       (SELECT nullif(max(p.code), '') FROM view_parts AS p
        WHERE p.site = i.site AND p.source = i.source AND p.name = i.substance
          AND p.start_ms <= i.start_ms AND i.start_ms < p.end_ms) AS code
FROM intervals AS i WHERE superseded_by IS NULL;
CREATE VIEW current_totals AS
SELECT site, source, substance, period, label, strftime('%Y-%m-%dT%H:%M:%SZ', start_ms / 1000, 'unixepoch') AS start_time, strftime('%Y-%m-%dT%H:%M:%SZ', end_ms / 1000, 'unixepoch') AS end_time,
       mass_g / 1e6 AS total_t, measured_g / 1e6 AS measured_t, substituted_g / 1e6 AS substituted_t, max_g_s,
       operating_s / 3600 AS operating_h, valid_s / 3600 AS valid_h,
       unknown_s / 3600 AS missing_h, unknown_s = 0 AS complete, end_ms > elapsed_ms AS ongoing,
       nullif(code, '') AS code
FROM (
    SELECT g.*, s.elapsed_ms, g.missing_s + CAST(
        coalesce((
            SELECT sum(max(0, min(d.end_ms, g.end_ms, s.elapsed_ms) - max(d.start_ms, g.start_ms)))
            FROM view_due AS d
            WHERE d.site = g.site AND d.source = g.source AND d.substance = g.substance AND d.code = g.code
        ), 0) - coalesce((
            SELECT sum(max(0, min(d.end_ms, p.end_ms, c.end_ms, g.end_ms, s.elapsed_ms)
                                 - max(d.start_ms, p.start_ms, c.start_ms, g.start_ms)))
            FROM view_due AS d
            JOIN view_parts AS p
              ON p.site = d.site AND p.source = d.source AND p.substance = d.substance AND p.code = d.code
            JOIN code_spans AS c ON c.site = p.site AND c.source = p.source AND c.substance = p.name
            WHERE d.site = g.site AND d.source = g.source AND d.substance = g.substance AND d.code = g.code
              AND c.start_ms < g.end_ms AND g.start_ms < c.end_ms
        ), 0) AS double precision) / 1000 AS unknown_s
    FROM (
        SELECT site, source, substance, code, period, label, start_ms, end_ms, sum(mass_g) AS mass_g,
               sum(measured_g) AS measured_g, sum(substituted_g) AS substituted_g, sum(operating_s) AS operating_s,
               sum(valid_s) AS valid_s, sum(missing_s) AS missing_s, max(max_g_s) AS max_g_s
        FROM (
            SELECT p.site, p.source, p.substance, p.code, t.period, t.label, t.start_ms, t.end_ms, t.mass_g,
                   t.measured_g, t.substituted_g, t.operating_s, t.valid_s, t.missing_s, t.max_g_s
            FROM view_parts AS p
            JOIN totals AS t ON t.site = p.site AND t.source = p.source AND t.substance = p.name
            WHERE p.start_ms <= t.start_ms AND t.end_ms <= p.end_ms
            UNION ALL
            SELECT p.site, p.source, p.substance, p.code, t.period, t.label, t.start_ms, t.end_ms, i.mass_g,
                   i.measured_g, i.substituted_g, i.operating_s, i.valid_s,
                   CASE WHEN i.status = 'missing' THEN i.operating_s - i.valid_s ELSE 0 END,
                   CASE WHEN i.status = 'valid' THEN i.rate_g_s END
            FROM view_parts AS p CROSS JOIN totals AS t CROSS JOIN intervals AS i
            WHERE p.start_ms > -4611686018427387904 AND t.site = p.site AND t.source = p.source AND t.substance = p.name
              AND (t.start_ms < p.start_ms OR p.end_ms < t.end_ms)
              AND i.site = p.site AND i.source = p.source AND i.substance = p.name AND i.superseded_by IS NULL
              AND i.start_ms >= max(t.start_ms, p.start_ms) AND i.start_ms < min(t.end_ms, p.end_ms)
        ) AS parts
        GROUP BY site, source, substance, code, period, label, start_ms, end_ms
    ) AS g
    JOIN (
        SELECT site, source, (CAST(strftime('%s', 'now') AS integer) * 1000 - 5000 - offset_ms) / interval_ms * interval_ms + offset_ms AS elapsed_ms
        FROM sources
    ) AS s ON s.site = g.site AND s.source = g.source
) AS judged;
CREATE INDEX outbox_links_by_row ON outbox_links (site, subject, source, start_ms, number, seq);
COMMIT;
