package client

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"

	"rpkdb/server/api"
)

// A Row holds values by the names of their columns. They may be of the types that Execute's arguments have.
type Row map[string]any

// A Change is one step of Apply.
type Change struct {
	change *api.Change
	err    error
}

// Insert adds rows, which all name the same columns. The other columns take their defaults.
func Insert(table string, rows ...Row) Change {
	named, err := namedRows(rows)
	return Change{&api.Change{Table: table, Kind: &api.Change_Insert_{Insert: &api.Change_Insert{Rows: named}}}, err}
}

// Update sets columns of the row that has a primary key, if there is one.
func Update(table string, key, values Row) Change {
	keys, keyErr := namedRows([]Row{key})
	named, err := namedRows([]Row{values})
	update := &api.Change_Update{Keys: keys, Values: named}
	return Change{&api.Change{Table: table, Kind: &api.Change_Update_{Update: update}}, cmp.Or(keyErr, err)}
}

// Upsert sets the named columns of the rows whose primary keys are there, and inserts the others. All name the same columns.
func Upsert(table string, rows ...Row) Change {
	named, err := namedRows(rows)
	return Change{&api.Change{Table: table, Kind: &api.Change_Upsert_{Upsert: &api.Change_Upsert{Rows: named}}}, err}
}

// Delete removes the rows that have the given primary keys. Keys that name
// only the first columns of the primary key remove every row that starts so.
func Delete(table string, keys ...Row) Change {
	named, err := namedRows(keys)
	return Change{&api.Change{Table: table, Kind: &api.Change_Delete_{Delete: &api.Change_Delete{Keys: named}}}, err}
}

func namedRows(rows []Row) (*api.NamedRows, error) {
	named := &api.NamedRows{}
	if len(rows) == 0 {
		return named, nil
	}
	if named.Names = slices.Sorted(maps.Keys(rows[0])); len(named.Names) == 0 {
		return nil, newError(invalidParameter, "a row must name at least one column")
	}
	values := make([]any, len(rows))
	for _, name := range named.Names {
		for i, row := range rows {
			value, found := row[name]
			if !found || len(row) != len(named.Names) {
				return nil, newError(invalidParameter, "row %d names other columns than the first row does", i+1)
			}
			var err error
			if values[i], err = plain(value); err != nil {
				return nil, newError(datatypeMismatch, "row %d, column %q: %v", i+1, name, err)
			}
		}
		named.Columns = append(named.Columns, columnOf(values))
	}
	return named, nil
}

// Apply makes changes in order, all or nothing, and returns how many rows each one changed. Foreign keys are checked after the last.
//
// The id may be empty, and must be inside a transaction. Otherwise make it unique, as a UUID is. When the
// outcome of a call is unclear, make the same call again within 24 hours: it applies only once.
func (c *caller) Apply(ctx context.Context, id string, changes ...Change) (rows []int64, err error) {
	request := &api.ApplyRequest{Session: c.session, RequestId: id, Changes: make([]*api.Change, len(changes))}
	for i, change := range changes {
		if request.Changes[i] = change.change; change.err != nil {
			return nil, change.err
		}
	}
	if err := c.ready(); err != nil {
		return nil, err
	}
	response, err := c.api.Apply(ctx, request)
	return response.GetRows(), err
}

// A Reference is a row that refers to another.
type Reference struct {
	Table, ForeignKey string
	// Key is the row's primary key. A date or a timestamp is there as its text.
	Key Row
}

// References walks the RPK lists of the row that has a primary key: by table, and then in the order of keys.
// It fetches a page at a time, each from the latest version. An error is the last thing that it yields.
func (db *DB) References(ctx context.Context, table string, key Row) iter.Seq2[Reference, error] {
	return func(yield func(Reference, error) bool) {
		keys, err := namedRows([]Row{key})
		for token := ""; err == nil; {
			var page *api.LookupReferencesResponse
			page, err = db.api.LookupReferences(ctx, &api.LookupReferencesRequest{Table: table, Keys: keys, PageSize: 10_000, PageToken: token})
			for _, list := range page.GetLists() {
				if !yieldList(list, yield) {
					return
				}
			}
			if token = page.GetNextPageToken(); token == "" && err == nil {
				return
			}
		}
		yield(Reference{}, err)
	}
}

func yieldList(list *api.LookupReferencesResponse_List, yield func(Reference, error) bool) bool {
	references := list.GetReferences()
	for row := range references.Len() {
		key := Row{}
		for c, name := range references.GetNames() {
			key[name] = valueAt(references.GetColumns()[c], row)
		}
		if !yield(Reference{Table: list.GetTable(), ForeignKey: list.GetForeignKey(), Key: key}, nil) {
			return false
		}
	}
	return true
}
