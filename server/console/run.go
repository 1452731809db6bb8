package console

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"time"
	"unicode/utf16"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/parse"
	"rpkdb/server"
)

// What the page is sent of results. A download has no limit.
const (
	maxRows       = 1000
	maxCellChars  = 10_000
	maxShownBytes = 8 << 20
)

type runRequest struct {
	SQL string
	// Explain asks for the plan of the last statement, with its rows and times.
	Explain bool
	// Ticket may be left out by a caller that will not ask for the outcome.
	Ticket string
}

type runResponse struct {
	Results []*result `json:"results"`
	// Error ended the script. At counts the UTF-16 units before its place, as JavaScript does, or is -1.
	Error string `json:"error,omitempty"`
	At    int    `json:"at"`
	// Verdict says what is left of the writes of a script that did not reach its end.
	Verdict string `json:"verdict,omitempty"`
}

// A result is what one statement gave.
type result struct {
	Tag     string   `json:"tag"`
	Notices []string `json:"notices"`
	MS      float64  `json:"ms"`
	Columns []column `json:"columns"`
	// Cells holds the rows, with nil for NULL. More is true if there were others.
	Cells [][]*string `json:"rows"`
	More  bool        `json:"more"`
	Links []link      `json:"links"`
	// Again is the SQL that gives this result again, if that is a query.
	Again string `json:"again,omitempty"`
	// Fate is "" unless the statement is a write.
	Fate fate `json:"fate,omitempty"`
	// LostRows is true if the result's rows went with a reply that did not arrive.
	LostRows bool `json:"lostRows,omitempty"`
}

type column struct {
	Name     string `json:"name"`
	Type     string `json:"type"`
	IsNumber bool   `json:"isNumber"`
}

// A visit is one request's session.
type visit struct {
	*server.Session
	node *server.Node
	// room is the bytes that its results may still take.
	room   int
	ledger ledger
}

func (c *console) visit(r *http.Request) *visit {
	return &visit{Session: c.node.NewSessionFor(loginOf(r)), node: c.node, room: maxShownBytes}
}

const nothingRun = "Nothing was run."

func (c *console) run(r *http.Request, request runRequest) (runResponse, error) {
	work := func(ctx context.Context) runResponse { return c.visit(r).run(ctx, request) }
	if request.Ticket == "" {
		return work(r.Context()), nil
	}
	return c.tickets.once(r, request.Ticket, false, work)
}

// run runs a script up to its first error, and ends the session.
func (v *visit) run(ctx context.Context, request runRequest) runResponse {
	defer v.Close()
	response, read := runResponse{At: -1}, parse.Script
	if request.Explain {
		read = parseQueries
	}
	var script []parse.Statement
	release, err := v.node.ReserveFor(ctx, request.SQL)
	if err == nil {
		defer release()
		script, err = read(request.SQL)
	}
	if err != nil {
		if !request.Explain {
			response.Verdict = nothingRun
		}
	} else if response.Results, err = v.runScript(ctx, script, request.Explain); err != nil {
		response.Verdict = v.verdict(script, len(response.Results), err)
	} else if v.InTransaction() {
		last := response.Results[len(script)-1]
		last.Notices = append(last.Notices, "the transaction has no COMMIT, and was rolled back")
		v.ledger.end(rolledBack)
	}
	if errors.Is(err, context.Canceled) && sqlerr.CodeOf(err) == sqlerr.QueryCanceled {
		err = sqlerr.New(sqlerr.QueryCanceled, "the statement was stopped")
	}
	if err != nil {
		response.Error = describe(err)
	}
	if placed := new(sqlerr.Error); errors.As(err, &placed) && placed.Position > 0 {
		response.At = len(utf16.Encode([]rune(request.SQL[:min(placed.Position-1, len(request.SQL))])))
	}
	return response
}

const explainAnalyze = "EXPLAIN ANALYZE "

var startsWithExplain = regexp.MustCompile(`(?is)^(\s|--[^\n]*\n|/\*.*?\*/)*explain\b`)

// runScript returns a result for each statement before the first error.
func (v *visit) runScript(ctx context.Context, script []parse.Statement, explains bool) (results []*result, err error) {
	settings := ""
	for i, parsed := range script {
		// Inside a transaction, a query may read what no other session can.
		repeatable := parsed.Effect() == parse.Reads && !v.InTransaction()
		var got *result
		if explains && i == len(script)-1 && !startsWithExplain.MatchString(parsed.Text) {
			got, err = v.explain(ctx, parsed)
		} else {
			got, err = v.show(ctx, parsed, maxRows)
		}
		switch {
		case err != nil:
			return results, err
		case got.Tag == "SET" || got.Tag == "RESET":
			if repeatable {
				settings += parsed.Text + "\n;"
			}
		case repeatable && got.Columns != nil:
			got.Again = settings + parsed.Text
		}
		v.enter(parsed, got)
		results = append(results, got)
	}
	return results, nil
}

// parseQueries takes a script that is safe to run again.
func parseQueries(sql string) ([]parse.Statement, error) {
	script, err := parse.Script(sql)
	for _, parsed := range script {
		if parsed.Effect() != parse.Reads {
			return nil, &sqlerr.Error{Code: sqlerr.ReadOnlyTransaction, Position: parsed.Offset + 1, Message: "only a query can be explained or downloaded; nothing was run"}
		}
	}
	return script, err
}

func (v *visit) explain(ctx context.Context, query parse.Statement) (got *result, err error) {
	script, err := parse.Script(explainAnalyze + query.Text)
	if err == nil {
		got, err = v.show(ctx, script[0], maxShownBytes)
	}
	if placed := new(sqlerr.Error); errors.As(err, &placed) && placed.Position > len(explainAnalyze) {
		placed.Position += query.Offset - len(explainAnalyze)
	}
	return got, err
}

// show runs a statement, and keeps its first rows.
func (v *visit) show(ctx context.Context, parsed parse.Statement, limit int) (*result, error) {
	start := time.Now()
	out := &rowCollector{result: &result{}, visit: v, limit: limit, mayStop: parsed.Effect() == parse.Reads}
	summary, err := v.Run(ctx, parsed, nil, out)
	if err != nil {
		return nil, err
	}
	out.Tag, out.Notices, out.MS = summary.Tag, summary.Notices, time.Since(start).Seconds()*1000
	if len(out.Cells) > 0 && out.mayStop {
		out.Links = v.linksOf(parsed, len(out.types))
	}
	return out.result, nil
}

// A rowCollector is the server.Receiver that fills a result.
type rowCollector struct {
	*result
	visit *visit
	types []types.Type
	limit int
	// mayStop is false for a write, whose tag is wanted whatever it returns.
	mayStop bool
}

func (k *rowCollector) Columns(columns []server.Column) error {
	for _, c := range columns {
		k.result.Columns = append(k.result.Columns, column{c.Name, c.Declared.String(), c.Type.IsNumber()})
		k.types = append(k.types, c.Type)
	}
	return nil
}

func (k *rowCollector) Rows(n int, values []*types.Vector) error {
	for row := 0; row < n && !k.More; row++ {
		if k.More = len(k.Cells) == k.limit || k.visit.room <= 0; k.More {
			break
		}
		cells := make([]*string, len(values))
		for c, vector := range values {
			if k.visit.room -= len("null,"); vector.IsNull(row) {
				continue
			}
			// The vector's text lives only as long as this call.
			cell := string(k.visit.Zone().AppendFormat(nil, k.types[c], vector.Get(row)))
			if start := types.FirstChars(cell, maxCellChars); len(start) < len(cell) {
				cell = start + "…"
			}
			cells[c], k.visit.room = &cell, k.visit.room-len(cell)
		}
		k.Cells = append(k.Cells, cells)
	}
	if k.More && k.mayStop {
		return server.ErrEnough
	}
	return nil
}

func (*rowCollector) Done(server.Summary) error { return nil }
