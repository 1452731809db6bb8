package cluster_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/cluster"
)

func TestACancelledWriteIsNotStored(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	_, follower := roles(t, c)
	execute(t, follower.DB, "CREATE TABLE t (n int PRIMARY KEY)")
	session, err := follower.DB.Session(t.Context())
	check(t, err)
	defer session.Close()
	ways := map[string]func(insert string, limit time.Duration) error{
		"statement_timeout": func(insert string, limit time.Duration) error {
			// The SET runs under the last limit, and may itself be too slow for it.
			eventually(t, func() error {
				_, err := session.Execute(t.Context(), fmt.Sprint("SET statement_timeout = ", 1+limit.Milliseconds()))
				return err
			})
			rows, err := session.Query(t.Context(), insert)
			if err != nil {
				return err
			}
			return rows.Close()
		},
		"a deadline": func(insert string, limit time.Duration) error {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			defer cancel()
			_, err := follower.DB.Execute(ctx, insert)
			return err
		},
	}
	outcomes := map[int]sqlerr.Code{}
	for _, way := range ways {
		// The limit homes in on the time that an insert takes, so that it often ends during the commit.
		limit := time.Millisecond
		for range 60 {
			n := len(outcomes)
			if outcomes[n] = sqlerr.CodeOf(way(fmt.Sprintf("INSERT INTO t VALUES (%d)", n), limit)); outcomes[n] == "" {
				limit = limit * 2 / 3
			} else {
				limit = min(limit*5/4, time.Minute)
			}
		}
	}
	for n, outcome := range outcomes {
		stored, err := follower.DB.Execute(t.Context(), "SELECT n FROM t WHERE n = $1", n)
		check(t, err)
		if outcome != sqlerr.CompletionUnknown && (outcome == "") != (stored == 1) {
			t.Errorf("insert %d ended with %q, and stored %d rows", n, outcome, stored)
		}
	}
}

// Inserts that follow each other closely pass no read barrier, and must go by what another node has just acknowledged all the same.
func TestAnInsertGoesByTheLatestRowsAndDefinitions(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	leader, follower := roles(t, c)
	execute(t, leader.DB, "CREATE TABLE target (id int PRIMARY KEY); CREATE TABLE t (id int PRIMARY KEY REFERENCES target, n int); CREATE TABLE busy (n int)")
	insert := func(sql string, id int) {
		rows, err := follower.DB.Query(t.Context(), sql, id)
		check(t, err)
		check(t, rows.Close())
	}
	for id := range 40 {
		insert("INSERT INTO busy VALUES ($1)", id)
		if id%2 == 0 {
			execute(t, leader.DB, fmt.Sprint("ALTER TABLE t ALTER n SET DEFAULT ", id/2))
		}
		execute(t, leader.DB, fmt.Sprintf("INSERT INTO target VALUES (%d)", id))
		insert("INSERT INTO t (id) VALUES ($1)", id)
	}
	want(t, leader.DB, "SELECT count(*) FROM t WHERE n = id / 2", "[40]")
}
