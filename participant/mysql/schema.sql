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
