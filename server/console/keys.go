package console

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A link says that some columns of a result hold the primary key of a table.
type link struct {
	Table   string `json:"table"`
	Columns []int  `json:"columns"`
	// IsOwn is true if they are that table's columns, and false if they are a foreign key to it.
	IsOwn bool `json:"isOwn"`
}

// linksOf finds the whole keys among a query's outputs. It goes by where each comes from, and never by its name.
func (v *visit) linksOf(parsed parse.Statement, outputs int) (links []link) {
	version := v.node.Current()
	_, statement, err := queries.Describe(parsed, version, v.Binding(), nil)
	query, isQuery := statement.(*logical.Select)
	if err != nil || !isQuery || len(query.Outputs) != outputs {
		return nil
	}
	type origin struct {
		source *logical.Source
		column int
	}
	origins := make([]origin, outputs)
	for i := range origins {
		origins[i].source, origins[i].column = query.Origin(i)
	}
	for i, o := range origins {
		if o.source == nil || slices.ContainsFunc(origins[:i], func(seen origin) bool { return seen.source == o.source }) {
			continue
		}
		add := func(table string, key []int, isOwn bool) {
			l := link{Table: table, IsOwn: isOwn}
			for _, c := range key {
				l.Columns = append(l.Columns, slices.Index(origins, origin{o.source, c}))
			}
			if len(key) > 0 && !slices.Contains(l.Columns, -1) && version.Schema(table) != nil {
				links = append(links, l)
			}
		}
		add(o.source.Table.Name, o.source.Table.PrimaryKey, true)
		for _, key := range o.source.Table.ForeignKeys {
			// The page asks for a row by its primary key.
			if key.TargetColumns == nil {
				add(key.Target, key.Columns, false)
			}
		}
	}
	return links
}

// shownReferences is how many rows of each RPK list the page gets.
const shownReferences = 10

type rowRequest struct {
	Table string
	// Key holds the text of each column of the primary key.
	Key []string
}

type rowResponse struct {
	Row   *result `json:"row"`
	Lists []list  `json:"lists"`
}

// A list is the rows that refer to a row through one foreign key.
type list struct {
	Table   string   `json:"table"`
	Columns []string `json:"columns"`
	Length  string   `json:"length"`
	First   *result  `json:"first"`
	// SQL is a query for them all.
	SQL string `json:"sql"`
}

// row returns one row and the start of each of its RPK lists, all from one version.
func (c *console) row(r *http.Request, request rowRequest) (response rowResponse, err error) {
	ctx, v := r.Context(), c.visit(r)
	defer v.Close()
	if err := c.node.Sync(ctx); err != nil {
		return response, err
	}
	version := c.node.Current()
	target := version.Schema(request.Table)
	switch {
	case target == nil:
		return response, sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", request.Table)
	case target.HasHiddenKey() || len(request.Key) != len(target.PrimaryKey):
		return response, sqlerr.New(sqlerr.InvalidParameterValue, "%s has no primary key of %d columns", target.Name, len(request.Key))
	}
	literals := make([]string, len(request.Key))
	for i, value := range request.Key {
		literals[i] = parse.QuoteLiteral(value)
	}
	// A schema of the user's name would otherwise come first.
	if err := v.Configure("search_path", "public"); err != nil {
		return response, err
	}
	v.Group(nil)
	keyColumns := qualified("t", target, target.PrimaryKey)
	from, where := catalog.TableSQL(version, target.Name)+" t", equalities(keyColumns, literals)
	if response.Row, err = v.ask(ctx, "SELECT * FROM "+from+" WHERE "+where); err != nil {
		return response, err
	} else if len(response.Row.Cells) == 0 {
		return response, sqlerr.New(sqlerr.NoDataFound, "%s has no row with the key (%s)", target.Name, strings.Join(request.Key, ", "))
	}
	for _, referrer := range version.Referrers(target.Name) {
		reference := version.Schema(referrer.Table)
		key := reference.ForeignKeys[referrer.Key]
		columns := key.Columns
		// As a join, it walks the row's RPK list.
		join := fmt.Sprintf("FROM %s JOIN %s r ON %s\nWHERE %s",
			from, catalog.TableSQL(version, reference.Name), equalities(qualified("r", reference, columns), qualified("t", target, key.Referred(target))), where)
		l := list{Table: reference.Name, Columns: reference.Names(columns), SQL: "SELECT r.*\n" + join}
		count, err := v.ask(ctx, "SELECT count(*) "+join)
		if err == nil {
			l.First, err = v.ask(ctx, fmt.Sprintf("%s LIMIT %d", l.SQL, shownReferences))
		}
		if err != nil {
			return response, err
		}
		if len(count.Cells) > 0 {
			l.Length = *count.Cells[0][0]
		}
		response.Lists = append(response.Lists, l)
	}
	return response, nil
}

func (v *visit) ask(ctx context.Context, sql string) (*result, error) {
	script, err := parse.Script(sql)
	if err != nil {
		return nil, err
	}
	return v.show(ctx, script[0], maxRows)
}

func qualified(alias string, table *schema.Table, columns []int) []string {
	names := table.Names(columns)
	for i, name := range names {
		names[i] = alias + "." + parse.QuoteName(name)
	}
	return names
}

func equalities(left, right []string) string {
	terms := make([]string, len(left))
	for i := range terms {
		terms[i] = left[i] + " = " + right[i]
	}
	return strings.Join(terms, " AND ")
}
