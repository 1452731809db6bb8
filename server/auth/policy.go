package auth

import (
	"crypto/tls"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// A Policy says whom a port lets in. The zero value takes plain connections, and anyone until there are users.
type Policy struct {
	// TLS, unless nil, is required of every connection.
	TLS *tls.Config
	// NeedsUsers refuses everyone while there are no users, where the default lets everyone in.
	NeedsUsers bool
}

// Demand tells whether a password is needed, and what a user's is checked against.
func (p Policy) Demand(objects map[string]schema.Object, name string) (salted string, needed bool, err error) {
	switch user := objects[schema.UserKey+name].User; {
	case user != nil:
		return user.Verifier, true, nil
	case schema.HasUsers(objects):
		return "", true, nil
	case p.NeedsUsers:
		return "", true, sqlerr.New(sqlerr.InvalidAuthorization, "the database has no users, and this server lets nobody in without one")
	}
	return "", false, nil
}
