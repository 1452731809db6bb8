package service

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/rpk"
	"rpkdb/server/api"
)

const (
	defaultPageSize = 1_000
	maxPageSize     = 100_000
	// pageBytes is about the most that a page takes.
	pageBytes = 3 * responseBytes
)

// A cursor is a page token. It goes by names and keys, so it holds in any later version.
type cursor struct {
	// Request is the digest of the table and the keys.
	Request uint64
	Key     int
	// Table and ForeignKey name the list to go on with, and After is the last key sent of it, if any.
	Table, ForeignKey string
	After             []byte
}

// A list is one foreign key that refers to the target.
type list struct {
	reference *partition.Table
	key       int
}

func (l list) table() string { return l.reference.Schema.Name }
func (l list) name() string  { return l.reference.Schema.ForeignKeys[l.key].Name }

func (l list) compare(table, name string) int {
	return cmp.Or(cmp.Compare(l.table(), table), cmp.Compare(l.name(), name))
}

func listsOf(v *partition.Version, target string) (lists []list) {
	for _, name := range v.Permanent().TableNames() {
		for i, key := range v.Schema(name).ForeignKeys {
			if key.Target == target {
				lists = append(lists, list{v.Table(name), i})
			}
		}
	}
	slices.SortFunc(lists, func(a, b list) int { return a.compare(b.table(), b.name()) })
	return lists
}

// A page is a response in the making.
type page struct {
	version  *partition.Version
	response api.LookupReferencesResponse
	// room is the references and lists that it can still take, and bytes their size.
	room, bytes int
}

func (s *service) LookupReferences(ctx context.Context, request *api.LookupReferencesRequest) (*api.LookupReferencesResponse, error) {
	if request.PageSize < 0 || request.PageSize > maxPageSize {
		return nil, invalid("page_size is from 0 to %d, not %d", maxPageSize, request.PageSize)
	}
	from, err := cursorOf(request)
	if err != nil {
		return nil, err
	}
	if err := s.node.Sync(ctx); err != nil {
		return nil, err
	}
	v, release := s.node.Snapshot()
	defer release()
	targets, err := findTargets(v, request)
	if err != nil {
		return nil, err
	}
	lists := listsOf(v, request.Table)
	if len(lists) == 0 {
		return nil, sqlerr.New(sqlerr.WrongObjectType, "%s has no RPK table, as no foreign key refers to it", request.Table)
	}
	p := &page{version: v, room: int(cmp.Or(request.PageSize, defaultPageSize)), bytes: pageBytes}
	for key := from.Key; key < len(targets); key++ {
		for _, l := range lists {
			at := cursor{Request: from.Request, Key: key, Table: l.table(), ForeignKey: l.name()}
			order := l.compare(from.Table, from.ForeignKey)
			if targets[key] < 0 || key == from.Key && order < 0 {
				continue
			} else if key == from.Key && order == 0 {
				at.After = from.After
			}
			whole, err := p.add(l, targets[key], &at)
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
			if !whole {
				token, err := json.Marshal(at)
				p.response.NextPageToken = base64.RawURLEncoding.EncodeToString(token)
				return &p.response, err
			}
		}
	}
	return &p.response, nil
}

func cursorOf(request *api.LookupReferencesRequest) (cursor, error) {
	digest := digestOf(&api.LookupReferencesRequest{Table: request.Table, Keys: request.Keys})
	if request.PageToken == "" {
		return cursor{Request: digest}, nil
	}
	var c cursor
	token, err := base64.RawURLEncoding.DecodeString(request.PageToken)
	if err != nil || json.Unmarshal(token, &c) != nil || c.Request != digest || c.Key < 0 {
		return c, invalid("page_token is not from a request with this table and these keys")
	}
	return c, nil
}

// findTargets returns the position of each key's row, or -1.
func findTargets(v *partition.Version, request *api.LookupReferencesRequest) ([]int64, error) {
	table, err := tableNamed(v, request.Table)
	if err != nil {
		return nil, err
	}
	if request.Keys.Len() > maxPageSize {
		return nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "the request has %d keys, and the limit is %d", request.Keys.Len(), maxPageSize)
	}
	key, err := keyOf(types.UTC, table, request.Keys, true)
	if err != nil {
		return nil, err
	}
	targets := make([]int64, request.Keys.Len())
	return targets, v.Find(table.Name, -1, key, targets)
}

// add puts as much of a list on the page as fits, and moves at past that. An empty list counts as one reference.
func (p *page) add(l list, target int64, at *cursor) (whole bool, err error) {
	if p.room <= 0 || p.bytes <= 0 {
		return false, nil
	}
	lists := rpk.Open(p.version, l.reference, l.key)
	length := []int64{0}
	if err := lists.NewReader().Lengths(length, []int64{target}); err != nil {
		return false, err
	}
	positions, err := rpk.References(p.version, l.table(), l.key, target, at.After, p.room+1)
	if err != nil {
		return false, err
	}
	key, err := l.reference.Keys(positions)
	if err != nil {
		return false, err
	}
	rows, size := rowsWithin(key, 0, min(len(positions), p.room), p.bytes)
	references := &api.NamedRows{}
	for i, c := range l.reference.Schema.PrimaryKey {
		column := l.reference.Schema.Columns[c]
		if column.Hidden {
			column.Name = ""
		}
		references.Names = append(references.Names, column.Name)
		references.Columns = append(references.Columns, valuesOf(types.UTC, column.Type, key[i].Slice(0, rows)))
		size += len(column.Name)
	}
	p.response.Lists = append(p.response.Lists, &api.LookupReferencesResponse_List{
		KeyIndex: int32(at.Key), Table: l.table(), ForeignKey: l.name(), Length: length[0], References: references,
	})
	p.room, p.bytes = p.room-max(rows, 1), p.bytes-size-valueBytes-len(l.table())-len(l.name())
	if rows > 0 {
		at.After = keys.AppendRow(nil, key, rows-1)
	}
	return rows == len(positions), nil
}
