package server_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/server"
)

// A transcript is a Receiver that writes down all that a client would be told.
type transcript struct {
	strings.Builder
	columns []server.Column
	jobs    int
}

func (t *transcript) Columns(columns []server.Column) error {
	for _, c := range columns {
		fmt.Fprint(t, c.Name, ":", c.Declared, " ")
	}
	t.columns = columns
	return nil
}

func (t *transcript) Rows(n int, values []*types.Vector) error {
	for row := range n {
		for c, v := range values {
			if !v.IsNull(row) {
				t.WriteString(types.Format(t.columns[c].Type, v.Get(row)))
			}
			t.WriteByte(',')
		}
	}
	return nil
}

func (t *transcript) Done(summary server.Summary) error {
	t.jobs = summary.Jobs
	t.WriteString(summary.Tag)
	return nil
}

// The same random statements run on two databases, one of which is kept off the short path by a WITH clause.
func TestTheShortPathAnswersAsTheLongOneDoes(t *testing.T) {
	sessions := []*server.Session{openClient(t, t.TempDir(), 0).node.NewSession(), openClient(t, t.TempDir(), 0).node.NewSession()}
	both := func(script string) {
		for _, s := range sessions {
			gives(t, s, script, "")
		}
	}
	const tables = `CREATE TABLE bin (id int PRIMARY KEY, tag text UNIQUE, n smallint CHECK (n <> 13), price numeric(8,2) DEFAULT 1.5, pad char(3), at timestamptz, serial serial);
		CREATE TABLE slot (bin int REFERENCES bin ON DELETE CASCADE, place varchar(4), twice int GENERATED ALWAYS AS (bin * 2) STORED, PRIMARY KEY (bin, place))`
	both(tables)
	// Each has a letter for the type of each parameter.
	statements := [][2]string{
		{"it", "INSERT INTO bin (id, tag) VALUES ($1, $2) RETURNING id, price, serial"},
		{"iidt", "INSERT INTO bin VALUES ($1, NULL, $2, $3, $4, now())"},
		{"it", "INSERT INTO slot VALUES ($1, $2, DEFAULT) RETURNING *"},
		{"i", "SELECT id, tag, n, price, pad, at IS NULL FROM bin WHERE id = $1"},
		{"bd", "SELECT price * $2, $2, 10 / n, CASE WHEN n > 3 THEN tag END FROM bin WHERE $1 = id AND (n < 9 OR n IS NULL)"},
		{"t", "SELECT id, tag || '!' FROM bin b WHERE b.tag = $1"},
		{"it", "SELECT twice FROM slot WHERE place = $2 AND bin = $1 + 1"},
		{"t", "SELECT place FROM slot WHERE bin = 3 AND place = $1"},
		{"ii", "SELECT 1 FROM bin WHERE id = $1 AND n IN (1, 2, $2)"},
		{"ii", "UPDATE bin SET n = coalesce(n, 1) * $2 + 1 WHERE id = $1 RETURNING n"},
		{"idt", "UPDATE bin SET price = price + $2, tag = $3, at = CURRENT_TIMESTAMP WHERE id = $1 RETURNING price, tag"},
		{"ib", "UPDATE bin SET id = $2 WHERE id = $1"},
		{"i", "DELETE FROM bin WHERE id = $1 RETURNING price"},
	}
	dice, short := rand.New(rand.NewPCG(1, 1)), map[string]bool{}
	draw := func(kind rune) (p bind.Param) {
		text := fmt.Sprint(dice.IntN(12))
		switch p.Type.ID = types.Integer; kind {
		case 'b':
			p.Type.ID, text = types.BigInt, []string{text, text, "5000000000"}[dice.IntN(3)]
		case 'd':
			p.Type.ID, text = types.Numeric, []string{"2", "0.125", "-3.50", "999999.99"}[dice.IntN(4)]
		case 't':
			return bind.Param{Value: types.Value{Text: []string{"a", "b", "c ", "", "longer"}[dice.IntN(5)], Null: dice.IntN(10) == 0}}
		}
		p.Value, _ = types.Parse(p.Type, text)
		p.Value.Null = dice.IntN(20) == 0
		return p
	}
	changes := []string{"VACUUM", "ALTER TABLE bin ALTER n TYPE int", "ALTER TABLE bin ALTER price SET DEFAULT 7", "CREATE SCHEMA other; SET search_path = other, public", tables}
	for round := range 2400 {
		if round%400 == 399 && round/400 < len(changes) {
			both(changes[round/400])
		}
		statement := statements[dice.IntN(len(statements))]
		var params []bind.Param
		for _, kind := range statement[0] {
			params = append(params, draw(kind))
		}
		var told [2]transcript
		for i, sql := range []string{statement[1], "WITH unused AS (SELECT 1) " + statement[1]} {
			if err := sessions[i].Query(t.Context(), sql, params, &told[i]); err != nil {
				told[i].Reset()
				told[i].WriteString(string(sqlerr.CodeOf(err)))
			}
		}
		if told[0].String() != told[1].String() {
			t.Fatalf("%s with %+v\n got %s\nwant %s", statement[1], params, &told[0], &told[1])
		}
		short[statement[1]] = short[statement[1]] || told[0].jobs < told[1].jobs
	}
	for sql, wasShort := range short {
		if !wasShort && !strings.HasPrefix(sql, "INSERT") {
			t.Errorf("%s never took the short path", sql)
		}
	}
}
