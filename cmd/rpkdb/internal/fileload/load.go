// Package fileload is the command's side of a load. It takes groups of the user's files, matches
// them to tables, and sends them to a database, converted if need be. It reads those files, and
// draws a progress bar if standard error is a terminal.
package fileload

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader"
	"rpkdb/loader/intake"
	"rpkdb/loader/propose"
	"rpkdb/server/client"
)

// Notef prints a line for the user.
type Notef func(format string, args ...any)

// A Load is files to load into tables.
type Load struct {
	// schema creates the tables, if they are new.
	schema  string
	tables  []*schema.Table
	groups  []intake.Group // in the order of loading
	options intake.Options
}

// IntoProposed plans a load into the tables that Propose would give.
func IntoProposed(ctx context.Context, groups []intake.Group, asNamed bool, options intake.Options, notef Notef) (*Load, error) {
	tables, err := proposeTables(ctx, groups, asNamed, options)
	if err != nil {
		return nil, err
	}
	l := &Load{schema: propose.SQL(tables), tables: propose.Definitions(tables), options: options}
	for _, t := range tables {
		l.groups = append(l.groups, intake.Group{Name: t.Name, Files: t.Files})
	}
	notef("%s", l.schema)
	return l, nil
}

// IntoNew plans a load into the tables that some CREATE TABLE statements make. Each group has its table's name, targets first.
func IntoNew(sql string, groups []intake.Group) (*Load, error) {
	tables, err := bindTables(sql)
	return &Load{schema: sql, tables: tables, groups: groups}, err
}

// IntoExisting plans a load into the tables of db. table is the one that the user has named, or "".
func IntoExisting(ctx context.Context, db *client.DB, groups []intake.Group, table string, options intake.Options) (_ *Load, err error) {
	l := &Load{options: options}
	if l.tables, err = fetchTables(ctx, db); err != nil {
		return nil, err
	}
	if table != "" && l.table(table) == nil {
		return nil, sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist; --create makes it from the files", table)
	}
	l.groups, err = intake.Assign(groups, l.tables)
	return l, err
}

func (l *Load) table(name string) *schema.Table {
	if i := slices.IndexFunc(l.tables, func(t *schema.Table) bool { return t.Name == name }); i >= 0 {
		return l.tables[i]
	}
	return nil
}

// Run loads all the files or none, and says how many rows they had.
func (l *Load) Run(ctx context.Context, db *client.DB, notef Notef) error {
	start, notices := time.Now(), new(notices)
	l.options.Notice = notices.add
	rows, err := l.attempt(ctx, db, false)
	if l.mayLoadConverted(err) {
		rows, err = l.attempt(ctx, db, true)
	}
	if err != nil {
		for _, g := range l.groups {
			for _, file := range g.Files {
				err = file.Advise(err)
			}
		}
		return err
	}
	notices.print(notef)
	var total int64
	for i, g := range l.groups {
		if total += rows[i]; len(rows) > 1 {
			notef("%s: %s", output.Printable(g.Name), output.RowCount(rows[i]))
		}
	}
	notef("loaded %s in %.1f s", output.RowCount(total), time.Since(start).Seconds())
	return nil
}

func (l *Load) mayLoadConverted(err error) bool {
	if refusal := new(client.Error); errors.As(err, &refusal) {
		return slices.ContainsFunc(l.groups, func(g intake.Group) bool {
			return slices.ContainsFunc(g.Files, func(f *intake.File) bool { return f.MayLoadConverted(sqlerr.Code(refusal.Code)) })
		})
	}
	return false
}

func (l *Load) attempt(ctx context.Context, db *client.DB, mustConvert bool) ([]int64, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	opener := &fileOpener{load: l, streams: map[string][]*intake.Stream{}}
	request := client.Load{Schema: l.schema, Open: func(string) (io.ReadCloser, error) { return opener.next(ctx, mustConvert) }}
	for _, g := range l.groups {
		files := client.TableFiles{Table: g.Name}
		for _, file := range g.Files {
			files.Files = append(files.Files, file.Name)
		}
		request.Tables = append(request.Tables, files)
	}
	bar := newProgressBar("starting the load")
	if bar != nil {
		request.Progress = func(table, phase string, done, total int64) {
			if phase == loader.Reading {
				done, total = opener.progress(table)
			}
			bar.show(table, phase, done, total)
		}
	}
	rows, err := db.Load(ctx, request)
	bar.end()
	if own := new(sqlerr.Error); errors.As(err, &own) {
		return nil, fmt.Errorf("%w; nothing was loaded", own)
	}
	return rows, err
}

// A fileOpener opens a load's files in turn.
type fileOpener struct {
	load        *Load
	group, file int

	mu      sync.Mutex
	streams map[string][]*intake.Stream // by table
}

func (o *fileOpener) next(ctx context.Context, mustConvert bool) (io.ReadCloser, error) {
	g := o.load.groups[o.group]
	stream, err := g.Files[o.file].Open(ctx, o.load.table(g.Name), o.load.options, mustConvert)
	if err != nil {
		return nil, err
	}
	if o.file++; o.file == len(g.Files) {
		o.group, o.file = o.group+1, 0
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.streams[g.Name] = append(o.streams[g.Name], stream)
	return stream, nil
}

// progress counts the bytes of the user's files, where the server would count converted ones.
func (o *fileOpener) progress(table string) (done, total int64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, stream := range o.streams[table] {
		done += stream.Position()
	}
	for _, g := range o.load.groups {
		for i := 0; i < len(g.Files) && g.Name == table; i++ {
			total += g.Files[i].Size
		}
	}
	return done, total
}
