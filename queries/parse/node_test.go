package parse

import (
	"fmt"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

// outline prints a tree without its positions.
func outline(n *Node) string {
	var parts []string
	for _, child := range n.Children {
		parts = append(parts, strings.TrimPrefix(string(child.Field)+":", ":")+outline(child))
	}
	if parts == nil {
		return string(n.Kind) + n.Text
	}
	return string(n.Kind) + "(" + strings.Join(parts, " ") + ")"
}

func TestATreeHasTheGrammarsNames(t *testing.T) {
	tree := mustParse(t, `SELECT f("a\b", -7) AS x FROM s.t`)[0].Tree
	want := `ResTarget(name:x val:FuncCall(funcname:(f) args:(ColumnRef(fields:(a\b)) A_Const(ival:(ival:-7))) funcformat:COERCE_EXPLICIT_CALL))`
	if got := outline(tree.List("targetList")[0]); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	table := tree.List("fromClause")[0]
	if table.Str("schemaname") != "s" || table.Position != 31 || table.Has("alias") || table.Get("alias").Str("aliasname") != "" {
		t.Errorf("got %s at %d", outline(table), table.Position)
	}
}

func TestRewritingLeavesTheOriginal(t *testing.T) {
	tree := mustParse(t, "SELECT a + b")[0].Tree
	changed := Replace(tree, func(n *Node) *Node {
		if name, _ := BareName(n); name == "a" {
			return ColumnRef("c")
		}
		return nil
	})
	if got := fmt.Sprint(ColumnsNamed(tree), ColumnsNamed(changed)); got != "[a b] [c b]" {
		t.Errorf("got %s", got)
	}
}

func TestAFieldThatIsNotHandledIsRefusedByName(t *testing.T) {
	err := OnlyFields(mustParse(t, "SELECT 1 FOR UPDATE")[0].Tree, "targetList", "op", "limitOption")
	if sqlerr.CodeOf(err) != sqlerr.FeatureNotSupported || !strings.Contains(err.Error(), "FOR UPDATE") {
		t.Errorf("got %v", err)
	}
}

func TestEffectsAreKnownBeforeBinding(t *testing.T) {
	for sql, want := range map[string]Effect{
		"TABLE t": Reads, "SET rpk = off": Reads, "COPY t TO STDOUT": Reads, "COPY t FROM STDIN": WritesRows, "DELETE FROM t": WritesRows,
		"TRUNCATE t": ChangesSchema, "DROP USER u": ChangesSchema, "VACUUM": Controls, "SET TRANSACTION READ ONLY": Controls,
	} {
		if got := mustParse(t, sql)[0].Effect(); got != want {
			t.Errorf("%s: got %d, want %d", sql, got, want)
		}
	}
}

func TestFingerprintsIgnoreConstantsAndLayout(t *testing.T) {
	s := mustParse(t, "SELECT a FROM t WHERE b = 1; explain select a\nfrom t where b = $1; SELECT a FROM t WHERE c = 1")
	if s[0].Fingerprint() != s[1].Fingerprint() || s[0].Fingerprint() == s[2].Fingerprint() {
		t.Errorf("got %s, %s and %s", s[0].Fingerprint(), s[1].Fingerprint(), s[2].Fingerprint())
	}
}

func TestRenamingAColumnChangesNoOtherText(t *testing.T) {
	got, err := RenameColumn(`t.a > b AND 'a' <> a`, "a", "New")
	if want := `"New" > b AND 'a' <> "New"`; got != want || err != nil {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}
