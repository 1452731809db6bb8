package clients

import "testing"

const userTypes = `
CREATE EXTENSION citext;
CREATE SCHEMA kinds;
CREATE TYPE kinds.stage AS ENUM ('open', 'paid');
ALTER TYPE kinds.stage ADD VALUE 'draft' BEFORE 'open';
COMMENT ON TYPE kinds.stage IS 'how far it is';
CREATE COLLATION counting (provider = icu, locale = 'en-u-kn-true');
CREATE DOMAIN kinds.price AS numeric(8, 2) DEFAULT 0 NOT NULL;
CREATE DOMAIN code AS text COLLATE "de-x-icu" CONSTRAINT short CHECK (length(VALUE) < 5);
CREATE TABLE account (mail citext PRIMARY KEY);
CREATE TABLE invoice (name text COLLATE counting, stage kinds.stage, total kinds.price, code code, mail citext REFERENCES account);
CREATE VIEW due AS SELECT name, total FROM invoice WHERE stage < 'paid';
INSERT INTO account VALUES ('Root@example.org');
INSERT INTO invoice VALUES ('n10', 'open', 5, 'B', 'ROOT@example.org'), ('n9', 'draft', DEFAULT, 'ä', NULL), ('n1', 'paid', 1, NULL, NULL);
`

func TestADumpOfUserTypesIsRestoredAndDescribed(t *testing.T) {
	theirs, ours := postgres(t), serve(t, build(t), t.TempDir())
	psql(t, theirs, userTypes)
	psql(t, ours, output(t, "pg_dump", theirs))
	for _, script := range []string{
		"SELECT * FROM due ORDER BY name; SELECT code, stage, account.mail FROM invoice LEFT JOIN account USING (mail) ORDER BY code",
		`\dT kinds.*`, `\dD kinds.*`, `\d invoice`, `\d account`, `\dO`,
	} {
		same(t, psql(t, ours, script), psql(t, theirs, script))
	}
	psql(t, ours, `\dT+ kinds.*`+"\n"+`\dD+`+"\n"+`\dx`)
}
