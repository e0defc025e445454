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
