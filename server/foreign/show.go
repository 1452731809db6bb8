package foreign

import (
	"bufio"
	"context"
	"io"
	"maps"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
	"rpkdb/rpk"
)

// Show implements Table.
func (h hbaseTable) Show(ctx context.Context, w io.Writer, key []string) (err error) {
	t := h.Table
	if len(t.Referrers) == 0 {
		return sqlerr.New(sqlerr.WrongObjectType, "%s has no RPK table, as no foreign key refers to it", t.Def.Name)
	}
	request, row := &hbase.Request{Ranges: hbase.Everything(), Versions: true, InOrder: true}, make([]types.Value, len(t.Def.Columns))
	if key != nil {
		if len(key) != len(t.Def.PrimaryKey) {
			return sqlerr.New(sqlerr.InvalidParameterValue, "a key of %s needs one value for each of (%s)", t.Def.Name, strings.Join(t.Def.Names(t.Def.PrimaryKey), ", "))
		}
		for i, c := range t.Def.PrimaryKey {
			if row[c], err = types.Parse(t.Def.Columns[c].Type, key[i]); err != nil {
				return err
			}
		}
		request.Ranges, request.Keys = nil, make([][]byte, 1)
		if request.Keys[0], err = t.KeyOf(row); err != nil {
			return err
		}
	}
	out, shown := bufio.NewWriter(w), 0
	err = t.Read(ctx, request, func(rows *hbase.Rows) error {
		shown += rows.Count
		lines, err := linesOf(ctx, t, rows)
		for i := 0; err == nil && i < len(lines); i++ {
			_, err = out.Write(append(lines[i], '\n'))
		}
		return err
	})
	switch {
	case err != nil:
		return err
	case key != nil && shown == 0:
		return sqlerr.New(sqlerr.NoDataFound, "%s has no row with %s", t.Def.Name, describe(&t.Primary, row))
	}
	return out.Flush()
}

func appendKey(dst []byte, t *hbase.Table, row []types.Value) []byte {
	return rpk.AppendKey(dst, t.Def, t.Def.PrimaryKey, vectorsOf(t.Def, t.Def.PrimaryKey, row), 0)
}

func linesOf(ctx context.Context, t *hbase.Table, targets *hbase.Rows) ([][]byte, error) {
	lines, prefixes := make([][]byte, targets.Count), make([][]byte, targets.Count)
	for i, v := range targets.Versions {
		lines[i], prefixes[i] = appendKey(nil, t, targets.Row(i)), hbase.ListOf(v.Key)
	}
	for _, path := range t.Referrers {
		live, err := rowsUnder(ctx, path, prefixes)
		if err != nil {
			return nil, err
		}
		lists := map[string][]string{}
		for _, key := range slices.Sorted(maps.Keys(live)) {
			prefix, _ := path.Prefix(live[key].Values)
			lists[string(prefix)] = append(lists[string(prefix)], string(appendKey(nil, path.Of, live[key].Values)))
		}
		label := path.Of.Def.Name
		if slices.ContainsFunc(t.Referrers, func(other *hbase.Path) bool { return other != path && other.Of == path.Of }) {
			label += "(" + strings.Join(path.Of.Def.Names(path.Columns), ", ") + ")"
		}
		for i, prefix := range prefixes {
			lines[i] = append(lines[i], " | "+label+": ["+strings.Join(lists[string(prefix)], ", ")+"]"...)
		}
	}
	return lines, nil
}
