CREATE TABLE IF NOT EXISTS "entente_journal_version" (version INTEGER NOT NULL PRIMARY KEY);

CREATE TABLE IF NOT EXISTS "entente_journal" (
  branch         TEXT COLLATE "C" NOT NULL PRIMARY KEY,
  state          TEXT NOT NULL,
  result         TEXT NOT NULL,
  reason         TEXT NOT NULL,
  namespace      TEXT NOT NULL,
  transaction_id TEXT NOT NULL,
  incarnation    TEXT NOT NULL,
  participant    TEXT NOT NULL,
  runtime        TEXT NOT NULL,
  saved          TEXT NOT NULL,
  ended          SMALLINT NOT NULL DEFAULT 0,
  updated_ms     BIGINT NOT NULL
);

CREATE INDEX IF NOT EXISTS "entente_journal_runtime" ON "entente_journal" (runtime, branch) WHERE runtime <> '';

INSERT INTO "entente_journal_version" (version) VALUES (1) ON CONFLICT DO NOTHING;
CREATE TABLE stock (id INTEGER PRIMARY KEY, free BIGINT, held BIGINT, sold BIGINT);
CREATE TABLE prepared_change (name VARCHAR(49));
INSERT INTO stock VALUES ('1', '999990', '6', '4');
INSERT INTO stock VALUES ('2', '0', '0', '0');
INSERT INTO prepared_change VALUES ('22c3600e6e254a0f239cbe7aa143b5b5-54da027e924d0337');
INSERT INTO entente_journal VALUES ('22c3600e6e254a0f239cbe7aa143b5b5', 'completed', '{"Left":7}', '', 'ns', 'recorded', 'first', 'shop', 'shop', '{"machine":{"protocol":"participant-completion","state":"Completed"},"data":{"N":1},"change":"22c3600e6e254a0f239cbe7aa143b5b5-54da027e924d0337","unfinished":true,"unreported":true}', '0', '1797869851047');
INSERT INTO entente_journal VALUES ('3ae2b2bf647798e070d2ed4de3dbe58b', 'active', '', '', 'ns', 'enlisted', 'first', 'shop', 'shop', '{"machine":{"protocol":"participant-completion","state":"Active"},"data":{"N":1}}', '0', '1797869851031');
INSERT INTO entente_journal VALUES ('3c7299bea6df10d48da5a22b1fd0e46a', 'read-only', '{"Found":false}', '', 'ns', 'read-only', 'first', 'shop', '', '', '0', '1797869851054');
INSERT INTO entente_journal VALUES ('49ea6c91dded6fed00ab34f31c747bcc', 'prepared', '', '', 'ns', 'prepared', 'first', 'shop', '', '', '0', '1797869851092');
INSERT INTO entente_journal VALUES ('4f8cd9cc661430307170d166cd3cb197', 'barred', '', '', 'ns', 'barred', 'first', 'shop', '', '', '0', '1797869851111');
INSERT INTO entente_journal VALUES ('523f956b57704aa45639b4c295fb6cff', 'committed', '', '', 'ns', 'committed', 'first', 'shop', '', '', '0', '1797869851063');
INSERT INTO entente_journal VALUES ('56520670b15f12cf4e3222ed62806543', 'closed', '{"Left":999997}', '', 'ns', 'closed', 'first', 'shop', '', '', '0', '1797869851060');
INSERT INTO entente_journal VALUES ('65fd3000ec9c782d1349ff5a22630e54', 'done', '{"Left":999999}', '', 'ns', 'done', 'first', 'shop', '', '', '0', '1797869851009');
INSERT INTO entente_journal VALUES ('67c5153983e9f915d469d9844f3dc2ac', 'completed', '{"Left":999995}', '', 'ns', 'runtime completed', 'first', 'shop', 'shop', '{"machine":{"protocol":"coordinator-completion","state":"Completed"},"data":{"N":1}}', '0', '1797869851067');
INSERT INTO entente_journal VALUES ('6cd193769ae8960c561934421c9154f5', 'active', '', 'fire', 'ns', 'failing', 'first', 'shop', 'shop', '{"machine":{"protocol":"participant-completion","state":"Failing-Active"},"data":{"N":1},"unreported":true}', '0', '1797869851042');
INSERT INTO entente_journal VALUES ('6ebb9219f617734554caec9008851e28', 'undone', '{"Left":999989}', '', 'ns', 'undone', 'first', 'shop', '', '', '0', '1797869851110');
INSERT INTO entente_journal VALUES ('7348dff768020322566fab293210eb3b', 'closed', '{"Left":999993}', '', 'ns', 'runtime closed', 'first', 'shop', '', '{"machine":{"protocol":"coordinator-completion","state":"Ended","ending":"Closed"}}', '0', '1797869851082');
INSERT INTO entente_journal VALUES ('80e4eda435ae34755f055d5fb6ca2a34', 'completed', '{"Left":999994}', '', 'ns', 'runtime compensating', 'first', 'shop', 'shop', '{"machine":{"protocol":"coordinator-completion","state":"Compensating"},"data":{"N":1},"unfinished":true}', '0', '1797869851073');
INSERT INTO entente_journal VALUES ('bd6dd239286318d5d020f1d39f66fad5', 'refused', '', 'sold out', 'ns', 'refused', 'first', 'shop', '', '', '0', '1797869851091');
INSERT INTO entente_journal VALUES ('c05a5491ab81c46bf86cc73c06d8ac9f', 'resolved', '{"Left":999998}', '', 'ns', 'resolved', 'first', 'shop', '', '{"machine":{"protocol":"participant-completion","state":"Completed"},"data":{"N":1}}', '0', '1797869851029');
INSERT INTO entente_journal VALUES ('d5ba3b2affb74b0b525b86f101812cca', 'confirmed', '{"Left":999992}', '', 'ns', 'confirmed', 'first', 'shop', '', '', '0', '1797869851088');
INSERT INTO entente_journal VALUES ('e3734722d7184eccae859600fdca9665', 'completed', '{"Left":999991}', '', 'ns', 'completed', 'first', 'shop', '', '', '0', '1797869851092');
INSERT INTO entente_journal VALUES ('f735efd4fad17fbf0524ff0acda22d0f', 'canceled', '{"Left":999991}', '', 'ns', 'canceled', 'first', 'shop', '', '', '0', '1797869851090');
