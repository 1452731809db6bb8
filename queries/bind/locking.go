package bind

import (
	"cmp"
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// FOR UPDATE and its like become outputs that nothing reads. Each is a call with an effect, which locks a table's row.
// So, as in PostgreSQL, the rows are locked after the sort, and no more of them than the limit needs.

var lockStrengths = map[string]schema.LockStrength{
	"LCS_FORKEYSHARE": schema.ForKeyShare, "LCS_FORSHARE": schema.ForShare, "LCS_FORNOKEYUPDATE": schema.ForNoKeyUpdate, "LCS_FORUPDATE": schema.ForUpdate,
}

var lockWaits = map[string]schema.LockWait{"LockWaitSkip": schema.SkipLocked, "LockWaitError": schema.NoWait}

const lockWords = "FOR UPDATE or FOR SHARE"

// lockRows applies the locking clauses of the query that b has bound from n.
func (b *binder) lockRows(n *parse.Node, query *logical.Select) (*logical.Select, error) {
	clauses := n.List("lockingClause")
	switch {
	case len(clauses) == 0:
		return query, nil
	case n.Str("op") != "SETOP_NONE", n.Has("distinctClause"), n.Has("valuesLists"), b.groups != nil, len(b.windows.calls) > 0:
		return nil, errUnlockable()
	}
	locks := map[int]schema.RowLock{}
	for _, clause := range clauses {
		sources, err := b.lockedSources(clause.List("lockedRels"))
		if err != nil {
			return nil, err
		}
		for _, source := range sources {
			had := locks[source.Number]
			locks[source.Number] = schema.RowLock{Strength: max(had.Strength, lockStrengths[clause.Str("strength")]), Wait: max(had.Wait, lockWaits[clause.Str("waitPolicy")])}
		}
	}
	calls, err := b.lockCalls(query, locks, schema.RowLock{})
	if len(calls) > 0 {
		query, _ = b.wrap(query, "locked", calls...)
	}
	return query, err
}

// noteSources gives the name of an item of FROM to the sources that it has added, from first on.
func (j *block) noteSources(item *parse.Node, first int) {
	if j.itemSources != nil {
		j.itemSources[aliasOr(item, item.Str("relname"))] = j.sources[first:]
	}
}

func errUnlockable() error {
	return sqlerr.Unsupported("%s with DISTINCT, a grouping, a window function, VALUES or a set operation", lockWords)
}

// lockedSources returns the sources of the items of FROM that some names stand for, or with no names all.
func (b *binder) lockedSources(names []*parse.Node) (sources []logical.Source, err error) {
	if len(names) == 0 {
		return b.sources, nil
	}
	for _, name := range names {
		named, found := b.itemSources[name.Str("relname")]
		switch {
		case name.Has("schemaname"):
			return nil, parse.ErrorAt(name, sqlerr.SyntaxError, "%s must specify unqualified relation names", lockWords)
		case !found:
			return nil, parse.ErrorAt(name, sqlerr.UndefinedTable, "relation %q in %s not found in FROM clause", name.Str("relname"), lockWords)
		case slices.ContainsFunc(named, func(s logical.Source) bool { return b.ofWith[s.Number] }) && b.namesWith(name):
			return nil, parse.Unsupported(name, "%s of a WITH query", lockWords)
		}
		sources = append(sources, named...)
	}
	return sources, nil
}

func (b *binder) namesWith(name *parse.Node) bool {
	for w := b.with; w != nil; w = w.around.with {
		if w.name() == name.Str("relname") {
			return true
		}
	}
	return false
}

// lockCalls returns the calls that lock the rows of a block's tables, and adds to the blocks in its FROM those that lock theirs.
// A source has its own lock, or else the one that the block has inherited.
func (env *Environment) lockCalls(q *logical.Select, locks map[int]schema.RowLock, inherited schema.RowLock) (calls []*expr.Expr, err error) {
	if inherited.Strength != 0 && (q.Grouped || len(q.Windows) > 0) {
		return nil, errUnlockable()
	}
	for _, source := range q.Sources {
		switch lock := cmp.Or(locks[source.Number], inherited); {
		case env.ofWith[source.Number]:
		case lock.Strength != 0 && source.Union != nil:
			return nil, errUnlockable()
		case lock.Strength != 0 && (source.Table != nil || source.Query != nil) && !slices.Contains(logical.KeptSources(q.From), source.Number):
			return nil, sqlerr.Unsupported("%s on the nullable side of an outer join", lockWords)
		case lock.Strength != 0 && source.Table != nil:
			calls = append(calls, env.lockCall(q, source.Number, lock))
		case source.Query != nil:
			inner, err := env.lockCalls(source.Query, locks, lock)
			if err != nil {
				return nil, err
			}
			for _, call := range inner {
				source.Query.Outputs = append(source.Query.Outputs, logical.Output{Name: "lock", Expr: call})
			}
		}
	}
	return calls, nil
}

// lockCall also makes SKIP LOCKED a condition of the block, so that a limit counts only the other rows.
func (env *Environment) lockCall(q *logical.Select, number int, lock schema.RowLock) *expr.Expr {
	use := env.tables[slices.IndexFunc(env.tables, func(use *tableUse) bool { return use.Number == number })]
	var key []*expr.Expr
	for _, c := range use.Table.PrimaryKey {
		key = append(key, env.valueOf(column{table: use, index: c}))
	}
	env.volatileCalls++
	label := fmt.Sprint(use.Alias, " ", env.volatileCalls)
	var locker catalog.RowLocker
	if host := env.session.Host; host != nil {
		locker = host.LockRows(use.Table, lock)
	}
	if locker != nil && lock.Wait == schema.SkipLocked {
		q.Where = expr.And(q.Where, expr.Local("unlocked "+label, builtin.BoolType, func(key []types.Value) (types.Value, error) {
			isFree, err := locker.IsFree(key)
			return pgcatalog.Value(isFree), err
		}, key...))
	}
	return expr.LocalEffect("lock "+label, builtin.BoolType, func(key []types.Value) (types.Value, error) {
		if locker == nil {
			return types.Value{}, sqlerr.Unsupported("%s outside a statement", lockWords)
		}
		return types.Value{}, locker.Lock(key)
	}, key...)
}
