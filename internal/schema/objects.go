package schema

import (
	"strings"

	"rpkdb/internal/types"
)

// An Object is a part of the catalog that is neither a table nor a view. One of its fields is set.
// It is immutable once in a version.
type Object struct {
	User      *User      `json:",omitempty"`
	Namespace *Namespace `json:",omitempty"`
	Sequence  *Sequence  `json:",omitempty"`
	Counter   *Counter   `json:",omitempty"`
	Server    *Server    `json:",omitempty"`
	Type      *UserType  `json:",omitempty"`
}

// An object's key is the prefix of its kind, and then its name.
const (
	UserKey      = "user "
	NamespaceKey = "schema "
	SequenceKey  = "sequence "
	CounterKey   = "counter " // followed by its sequence's ID
)

// Rights are what a user may do. Each includes those before it.
type Rights uint8

// The rights.
const (
	MayRead Rights = iota + 1
	MayWrite
	MayAdminister // users, backups and restores
)

// A User may connect with a password.
type User struct {
	Name string
	// ID is random, and tells the user from an earlier one of the same name. It may be empty.
	ID string `json:",omitempty"`
	// Verifier is the salted password, in PostgreSQL's form for SCRAM-SHA-256.
	Verifier string
	Rights   Rights
}

// HasUsers tells whether any of the objects is a user.
func HasUsers(objects map[string]Object) bool {
	for _, object := range objects {
		if object.User != nil {
			return true
		}
	}
	return false
}

// A Namespace is what SQL calls a schema. Outside public, the names of its members are stored as "namespace.name".
type Namespace struct {
	Name, Comment string
	// Temporary marks the schema of one session, which is on the node numbered Node.
	Temporary bool `json:",omitempty"`
	Node      int  `json:",omitempty"`
}

// A Sequence gives out numbers. Its progress is a separate Counter, so that nextval does not conflict with a change of the schema.
type Sequence struct {
	Name, Comment string
	// ID is random. A restart of the sequence changes all of it but the Lineage.
	ID                         string
	Type                       types.Type
	Start, Increment, Min, Max int64
	Cycle                      bool
	// First is the value that is drawn while there is no Counter.
	First int64
}

// Lineage identifies the sequence across renames and restarts.
func (q *Sequence) Lineage() string {
	lineage, _, _ := strings.Cut(q.ID, ".")
	return lineage
}

// A Counter is how far the values of a sequence have been reserved.
type Counter struct {
	// Last is the last value reserved or, if Unused, the next one.
	Last   int64
	Unused bool
	// Epoch counts the calls of setval, each of which voids the ranges reserved before it.
	Epoch int64
}

// An Identity tells whether a column was declared GENERATED AS IDENTITY.
type Identity uint8

// The kinds of identity.
const (
	NoIdentity Identity = iota
	ByDefault
	Always
)
