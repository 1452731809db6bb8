package cluster_test

import (
	"fmt"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/auth"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
)

func TestAChangeOfRightsCountsOnEveryNodeAtOnce(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	leader, follower := roles(t, c)
	execute(t, leader.DB, "CREATE TABLE t (n int); CREATE USER admin SUPERUSER PASSWORD 'a'; CREATE USER ann PASSWORD '0'")
	_, err := ask(t, follower.DB, "TABLE t")
	wantError(t, err, sqlerr.InvalidAuthorization, "needs a user")

	admin, ann := dialAs(t, leader, "admin", "a"), dialAs(t, follower, "ann", "0")
	for range 5 {
		execute(t, admin, "GRANT pg_write_all_data TO ann")
		inTransaction, err := ann.Session(t.Context())
		check(t, err)
		_, err = inTransaction.Execute(t.Context(), "BEGIN; INSERT INTO t VALUES (0)")
		check(t, err)
		for _, write := range []func() error{
			func() error { _, err := inTransaction.Execute(t.Context(), "INSERT INTO t VALUES (1)"); return err },
			func() error { _, err := ann.Execute(t.Context(), "INSERT INTO t VALUES (2)"); return err },
			func() error { _, err := ann.Apply(t.Context(), "", client.Insert("t", client.Row{"n": 3})); return err },
			func() error { _, err := ann.Execute(t.Context(), "VACUUM"); return err },
		} {
			execute(t, admin, "GRANT pg_write_all_data TO ann")
			execute(t, ann, "SELECT 1")
			execute(t, admin, "REVOKE pg_write_all_data FROM ann")
			wantError(t, write(), sqlerr.InsufficientPrivilege, "may only read")
		}
		inTransaction.Close()
	}
	want(t, admin, "SELECT count(*) FROM t", "[0]")

	for password := range 5 {
		execute(t, admin, fmt.Sprintf("ALTER USER ann PASSWORD '%d'", password+1))
		_, err := ask(t, dialAs(t, follower, "ann", fmt.Sprint(password)), "TABLE t")
		wantError(t, err, sqlerr.InvalidPassword, "ann")
	}

	// A session of the PostgreSQL port logs in once, and not with each call.
	for range 5 {
		execute(t, admin, "CREATE USER bob PASSWORD 'b' IN ROLE pg_write_all_data")
		login, _, err := follower.Server.Demand(t.Context(), auth.Policy{}, "bob")
		check(t, err)
		bob := follower.Server.NewSessionFor(login)
		_, _, err = bob.Batch(t.Context(), "BEGIN; INSERT INTO t VALUES (4)", nil, server.Once{})
		check(t, err)
		execute(t, admin, "DROP USER bob")
		_, _, err = bob.Batch(t.Context(), "COMMIT", nil, server.Once{})
		wantError(t, err, sqlerr.InvalidAuthorization, "has been dropped")
		bob.Close()
	}
}

func TestARestartedNodeTakesNoReplacedPassword(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	leader, follower := roles(t, c)
	execute(t, follower.DB, "CREATE USER admin SUPERUSER PASSWORD 'old'")
	check(t, follower.Stop())
	execute(t, dialAs(t, leader, "admin", "old"), "ALTER USER admin PASSWORD 'new'")
	check(t, follower.Start(t.Context()))
	_, err := ask(t, dialAs(t, follower, "admin", "old"), "SELECT 1")
	wantError(t, err, sqlerr.InvalidPassword, "admin")

	// Without a majority it still says how the nodes are, and only to a user.
	for _, n := range c.Nodes {
		if n != follower {
			check(t, n.Stop())
		}
	}
	_, err = dialAs(t, follower, "admin", "new").API().GetCluster(t.Context(), &api.GetClusterRequest{})
	check(t, err)
	_, err = follower.DB.API().GetCluster(t.Context(), &api.GetClusterRequest{})
	wantError(t, err, sqlerr.InvalidAuthorization, "needs a user")
}
