package server_test

import (
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/auth"
)

func TestASessionHasOnlyTheRightsOfItsOwnUser(t *testing.T) {
	node, err := server.Open(t.TempDir(), server.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	connect := func(user string) *server.Session {
		login, _, err := node.Demand(t.Context(), auth.Policy{}, user)
		if err != nil {
			t.Fatal(err)
		}
		return node.NewSessionFor(login)
	}
	expect := func(s *server.Session, want sqlerr.Code, sql string) {
		t.Helper()
		if _, _, err := s.Batch(t.Context(), sql, nil, server.Once{}); sqlerr.CodeOf(err) != want {
			t.Errorf("%s: got %v, want %q", sql, err, want)
		}
	}
	founder, early, inTransaction, undecided := connect("anyone"), connect("admin"), connect("anyone"), connect("anyone")
	expect(early, "", "CREATE TABLE t (n int)")
	expect(inTransaction, "", "BEGIN; INSERT INTO t VALUES (1)")
	expect(undecided, "", "BEGIN; CREATE USER admin SUPERUSER PASSWORD 'mine'; ROLLBACK")
	expect(founder, "", "CREATE USER admin SUPERUSER PASSWORD 'a'")
	expect(founder, "", "CREATE USER ann PASSWORD 'a'")
	expect(early, sqlerr.InvalidAuthorization, "TABLE t")
	expect(undecided, sqlerr.InvalidAuthorization, "TABLE t")
	expect(inTransaction, sqlerr.InvalidAuthorization, "COMMIT")
	inTransaction.Close()

	ann := connect("ann")
	expect(ann, "", "TABLE t")
	expect(founder, "", "DROP USER ann; CREATE USER ann SUPERUSER PASSWORD 'another'")
	expect(ann, sqlerr.InvalidAuthorization, "TABLE t")
	expect(connect("ann"), "", "ALTER USER admin NOSUPERUSER")
	expect(founder, sqlerr.InsufficientPrivilege, "DROP USER ann")
}
