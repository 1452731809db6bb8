package point

import (
	"testing"

	"rpkdb/queries/parse"
)

func TestOnlyWhatMeansTheSameEachTimeIsPlain(t *testing.T) {
	for sql, want := range map[string]bool{
		"SELECT a + 1, b::text FROM t WHERE id = $1 AND c IS NULL": true,
		"INSERT INTO t VALUES ($1, now(), CURRENT_TIMESTAMP)":      true,
		"SELECT now() FROM t WHERE id = $1":                        false,
		"UPDATE t SET at = 'Today' WHERE id = $1":                  false,
		"UPDATE t SET at = CURRENT_DATE WHERE id = $1":             false,
		"UPDATE t SET n = DEFAULT WHERE id = $1":                   false,
		"SELECT a::mine FROM t WHERE id = $1":                      false,
		"SELECT 'u'::regclass FROM t WHERE id = $1":                false,
		"SELECT a FROM t WHERE id = $2":                            false,
		"SELECT a FROM t WHERE id = $1 FOR UPDATE":                 false,
		"DELETE FROM t WHERE id = $1 RETURNING $1":                 false,
	} {
		script, err := parse.Script(sql)
		if err != nil {
			t.Fatal(err)
		}
		if _, got := plainTree(script[0].Tree, 1); got != want {
			t.Errorf("%s: plain is %t", sql, got)
		}
	}
}
