package parse

import (
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

func TestEnforcementIsReadWhereItFollowsAKeyOrACheck(t *testing.T) {
	const other = "; CREATE TABLE z (a int REFERENCES t NOT ENFORCED)"
	for sql, want := range map[string]string{
		"CREATE TABLE r (a int REFERENCES t NOT /* yet */ ENFORCED CHECK (a > 0), b int REFERENCES t)":               "NOT ENFORCED||",
		"CREATE TEMP TABLE r (a numeric(5, 2), FOREIGN KEY (a, b) REFERENCES t (a, b) ON DELETE SET NULL enforced)":  "ENFORCED",
		"CREATE TABLE r (a int CONSTRAINT c CHECK (a > 0) NOT ENFORCED CONSTRAINT k REFERENCES t ENFORCED NOT NULL)": "NOT ENFORCED|ENFORCED",
		"CREATE TABLE enforced (enforced bool CONSTRAINT enforced REFERENCES enforced CHECK (NOT enforced))":         "|",
		"CREATE TABLE r (a int REFERENCES s.enforced DEFAULT '1'::enforced)":                                         "",
		"CREATE TABLE r AS (SELECT 1 AS references FROM t WHERE NOT enforced)":                                       "",
		"ALTER TABLE r ADD b int, ADD FOREIGN KEY (b) REFERENCES t NOT VALID NOT ENFORCED":                           "NOT ENFORCED",
		"ALTER TABLE r ALTER CONSTRAINT enforced DEFERRABLE, ALTER CONSTRAINT k ENFORCED":                            "|ENFORCED",
	} {
		// The other statement keeps the grammar from accepting the script as it is.
		script, err := Script(sql + other)
		if err != nil {
			t.Errorf("%s: %v", sql, err)
			continue
		}
		var got []string
		Walk(script[0].Tree, func(n *Node) {
			if kind := n.Str("contype"); kind == "CONSTR_FOREIGN" || kind == "CONSTR_CHECK" {
				got = append(got, Enforcement(n))
			}
		})
		if strings.Join(got, "|") != want || script[0].Text != sql {
			t.Errorf("%s has %q, not %s", script[0].Text, got, want)
		}
	}
	for _, sql := range []string{"a int NOT ENFORCED", "a int REFERENCES t UNIQUE NOT ENFORCED", "a int REFERENCES t NOT ENFORCED ENFORCED"} {
		if _, err := Script("CREATE TABLE r (" + sql + ")"); sqlerr.CodeOf(err) != sqlerr.SyntaxError {
			t.Errorf("%s gives %v", sql, err)
		}
	}
}
