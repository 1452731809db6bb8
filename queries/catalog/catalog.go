package catalog

import (
	"context"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

// A Session is what a statement's meaning depends on, besides the catalog.
type Session struct {
	Zone *types.Zone
	// Start is when the transaction began, or zero for now.
	Start time.Time
	User  string
	// Path is the search_path, or nil for the default.
	Path []string
	// Temporary is the schema that the session's temporary relations are in, or would be. It may be nil.
	Temporary *schema.Namespace
	// Host is nil if nothing is to be run.
	Host Host
	// Context, if set, interrupts the binding of a statement.
	Context context.Context

	// Types holds the types and collations, even for SQL that is bound without a version. Unwrap sets it to the version's.
	Types schema.UserTypes

	// IsDescribing is true if the statement is bound only for its types, and its parameters have no values.
	IsDescribing bool
	// IsListingColumns is true while a view is bound so that pg_catalog can list its columns.
	IsListingColumns bool
}

type sessionCatalog struct {
	Reader
	session Session
}

// InSession returns the catalog to bind a session's statements against. With any other, the zone is UTC.
func InSession(cat Reader, session Session) Reader { return sessionCatalog{cat, session} }

// The database and the version that PostgreSQL's clients are told.
const (
	DatabaseName    = "rpkdb"
	PostgresVersion = "15.0"
)

// A Host gives functions the session's settings and sequences. It is called while the statement runs, from any goroutine.
type Host interface {
	Rights() schema.Rights
	SettingNames() []string
	Setting(name string) (string, error)
	Configure(name, value string) error
	NextValue(q *schema.Sequence) (int64, error)
	SetValue(q *schema.Sequence, value int64, isUsed bool) error
	// LockRows is called while the statement is bound.
	LockRows(table *schema.Table, lock schema.RowLock) RowLocker
	// PID is the session's own among the Backends, which are the sessions of its node.
	PID() int32
	Backends() []Backend
	// Signal cancels what a session is running, or ends the session.
	Signal(pid int64, terminate bool) (found bool, err error)
	// LastValue returns what the session last drew from a sequence, or for "" from any.
	LastValue(lineage string) (value int64, found bool)
}

// A RowLocker takes the primary keys of one table's rows.
type RowLocker interface {
	// Lock locks a row until the transaction ends.
	Lock(key []types.Value) error
	// IsFree tells whether that would need no wait.
	IsFree(key []types.Value) (bool, error)
}

// A Backend is a row of pg_stat_activity. Its times may be zero.
type Backend struct {
	PID                                              int32
	User, Application, State, Query                  string
	Start, TransactionStart, QueryStart, StateChange time.Time
	// IsWaiting is true while it waits for a lock.
	IsWaiting bool
}

// A Wrapper is a Reader that changes or watches the answers of another.
type Wrapper interface {
	Reader
	Wrapped() Reader
}

// Unwrap returns the version beneath any Wrappers, and the session that InSession gave it.
func Unwrap(cat Reader) (inner Reader, session Session) {
	for {
		switch c := cat.(type) {
		case sessionCatalog:
			cat, session = c.Reader, c.session
		case Wrapper:
			cat = c.Wrapped()
		case objectHolder:
			session.Types = c.Objects()
			return cat, session
		default:
			return cat, session
		}
	}
}

type objectHolder interface {
	Objects() map[string]schema.Object
}

// Objects returns the schemas, sequences, servers and users, by key.
func Objects(cat Reader) map[string]schema.Object {
	inner, _ := Unwrap(cat)
	if holder, ok := inner.(objectHolder); ok {
		return holder.Objects()
	}
	return nil
}

// A Reader is the version that a statement is bound against.
type Reader interface {
	// Schema returns a table's definition, or nil.
	Schema(name string) *schema.Table
	// TableNames lists the tables, sorted.
	TableNames() []string
	// IndexOwners lists some tables, among them any that has an index or a primary key of a name.
	IndexOwners(name string) []string
	// View returns a view's definition, or nil.
	View(name string) *schema.View
	// ViewNames lists the views, sorted.
	ViewNames() []string
	// Extent tells whether a column holds any NULL and, for KindInt, bounds its
	// other values. A column without values has the bounds 0 and 0.
	Extent(table string, column int) (low, high int64, hasNulls bool)
}
