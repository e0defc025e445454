-- The tables of version 1, with a branch in each state, in a database named fixture.
CREATE TABLE IF NOT EXISTS entente_xa_branches (
    branch         text PRIMARY KEY,
    namespace      text NOT NULL,
    transaction_id text NOT NULL,
    incarnation    text NOT NULL,
    participant    text NOT NULL,
    began_ms       bigint NOT NULL
);
CREATE INDEX IF NOT EXISTS entente_xa_branches_began ON entente_xa_branches (began_ms, branch);
CREATE TABLE IF NOT EXISTS entente_xa_endings (
    branch   text PRIMARY KEY,
    ending   text NOT NULL,
    reason   text NOT NULL,
    ended_ms bigint NOT NULL
);
CREATE TABLE IF NOT EXISTS entente_xa_version (version integer PRIMARY KEY);
INSERT INTO entente_xa_version VALUES (1) ON CONFLICT DO NOTHING;
CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL);
INSERT INTO accounts VALUES (0, 90);
INSERT INTO entente_xa_branches VALUES ('cddf3ed21e588df461581a1cf594c278', 'namespace', 'committed', 'first', 'bank', 1797869421174);
INSERT INTO entente_xa_branches VALUES ('1c06fd476bb6e8d985aa904d2c77c17a', 'namespace', 'refused', 'first', 'bank', 1797869421237);
INSERT INTO entente_xa_branches VALUES ('bb48bed4b7047edf38fddb5a06f7b7f8', 'namespace', 'barred', 'first', 'bank', 1797869421245);
INSERT INTO entente_xa_branches VALUES ('080d6d060e48da00bd33ed38e16ed6b6', 'namespace', 'read-only', 'first', 'bank', 1797869421251);
INSERT INTO entente_xa_branches VALUES ('b03ec908a7f38ff0d552d9afd49f41be', 'namespace', 'prepared', 'first', 'bank', 1797869421261);
INSERT INTO entente_xa_endings VALUES ('cddf3ed21e588df461581a1cf594c278', 'committed', '', 1797869421200);
INSERT INTO entente_xa_endings VALUES ('1c06fd476bb6e8d985aa904d2c77c17a', 'aborted', 'no funds', 1797869421243);
INSERT INTO entente_xa_endings VALUES ('bb48bed4b7047edf38fddb5a06f7b7f8', 'aborted', 'it was rolled back', 1797869421250);
INSERT INTO entente_xa_endings VALUES ('080d6d060e48da00bd33ed38e16ed6b6', 'read-only', '', 1797869421260);
BEGIN;
INSERT INTO entente_xa_endings VALUES ('b03ec908a7f38ff0d552d9afd49f41be', 'committed', '', 1797869421261);
UPDATE accounts SET balance = 80 WHERE id = 0;
PREPARE TRANSACTION 'entente-f16d05ec6b29248d-b03ec908a7f38ff0d552d9afd49f41be';
