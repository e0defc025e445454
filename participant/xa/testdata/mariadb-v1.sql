-- The tables of version 1, with a branch in each state, in a database named fixture.
CREATE TABLE IF NOT EXISTS entente_xa_branches (
    branch         VARBINARY(32) PRIMARY KEY,
    namespace      VARBINARY(255) NOT NULL,
    transaction_id VARBINARY(255) NOT NULL,
    incarnation    VARBINARY(255) NOT NULL,
    participant    VARBINARY(255) NOT NULL,
    began_ms       BIGINT NOT NULL,
    INDEX entente_xa_branches_began (began_ms, branch)
) ENGINE = InnoDB;
CREATE TABLE IF NOT EXISTS entente_xa_endings (
    branch   VARBINARY(32) PRIMARY KEY,
    ending   VARBINARY(16) NOT NULL,
    reason   VARBINARY(1024) NOT NULL,
    ended_ms BIGINT NOT NULL
) ENGINE = InnoDB;
CREATE TABLE IF NOT EXISTS entente_xa_version (version INT PRIMARY KEY) ENGINE = InnoDB;
INSERT IGNORE INTO entente_xa_version VALUES (1);
CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL);
INSERT INTO accounts VALUES (0, 90);
INSERT INTO entente_xa_branches VALUES ('cddf3ed21e588df461581a1cf594c278', 'namespace', 'committed', 'first', 'bank', 1797869420483);
INSERT INTO entente_xa_branches VALUES ('1c06fd476bb6e8d985aa904d2c77c17a', 'namespace', 'refused', 'first', 'bank', 1797869420540);
INSERT INTO entente_xa_branches VALUES ('bb48bed4b7047edf38fddb5a06f7b7f8', 'namespace', 'barred', 'first', 'bank', 1797869420575);
INSERT INTO entente_xa_branches VALUES ('080d6d060e48da00bd33ed38e16ed6b6', 'namespace', 'read-only', 'first', 'bank', 1797869420595);
INSERT INTO entente_xa_branches VALUES ('b03ec908a7f38ff0d552d9afd49f41be', 'namespace', 'prepared', 'first', 'bank', 1797869420615);
INSERT INTO entente_xa_endings VALUES ('cddf3ed21e588df461581a1cf594c278', 'committed', '', 1797869420500);
INSERT INTO entente_xa_endings VALUES ('1c06fd476bb6e8d985aa904d2c77c17a', 'aborted', 'no funds', 1797869420554);
INSERT INTO entente_xa_endings VALUES ('bb48bed4b7047edf38fddb5a06f7b7f8', 'aborted', 'it was rolled back', 1797869420585);
INSERT INTO entente_xa_endings VALUES ('080d6d060e48da00bd33ed38e16ed6b6', 'read-only', '', 1797869420600);
SET pseudo_slave_mode = 1;
XA START 'entente-f16d05ec6b29248d-b03ec908a7f38ff0d552d9afd49f41be';
INSERT INTO entente_xa_endings VALUES ('b03ec908a7f38ff0d552d9afd49f41be', 'committed', '', 1797869420623);
UPDATE accounts SET balance = 80 WHERE id = 0;
XA END 'entente-f16d05ec6b29248d-b03ec908a7f38ff0d552d9afd49f41be';
XA PREPARE 'entente-f16d05ec6b29248d-b03ec908a7f38ff0d552d9afd49f41be';
