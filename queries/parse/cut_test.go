package parse

import "testing"

func TestCutStopsAtTheFirstRealSemicolon(t *testing.T) {
	for _, statement := range []string{
		``, `select 1`, `select ';', 'it''s;', "a;""b"`, "select 1 -- ;\n", `/* ; /* ; */ ; */ select`, `select E'\';', e'a''\';'`,
		`select $$;$$, $a1$ $$; $a1$`, `select a$b$, $1`, `select date'\'`, `selec (((`,
	} {
		if got, rest, found := Cut(statement + "; next;"); got != statement || rest != " next;" || !found {
			t.Errorf("Cut(%q) = %q, %q, %v", statement+"; next;", got, rest, found)
		}
	}
	for _, open := range []string{`select 1`, `select ';`, `select ";`, `-- ;`, `/* /* */ ;`, `$x$;$y$`, `e'\';`} {
		if got, _, found := Cut(open); got != open || found {
			t.Errorf("Cut(%q) = %q, %v", open, got, found)
		}
	}
}
