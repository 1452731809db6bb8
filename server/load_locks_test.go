package server_test

import (
	"io"
	"testing"

	"rpkdb/server"
)

func TestASuspendedLoadHoldsUpOnlyItsOwnTable(t *testing.T) {
	node := openClient(t, t.TempDir(), 0).node
	s := node.NewSession()
	gives(t, s, "CREATE TABLE team (id int PRIMARY KEY); INSERT INTO team VALUES (1), (2); CREATE TABLE player (id int PRIMARY KEY, team int REFERENCES team)", "")
	data, feed := io.Pipe()
	loaded := make(chan error, 1)
	go func() {
		_, err := node.NewSession().Load(t.Context(), server.Load{
			Tables: []server.TableFiles{{Table: "player", Files: []string{"a.csv"}}},
			Open:   func(string) (io.ReadCloser, error) { return data, nil },
		})
		loaded <- err
	}()
	_, err := io.WriteString(feed, "id,team\n10,1\n")
	must(t, err)
	gives(t, s, "SET lock_timeout = 10; INSERT INTO team VALUES (3); DELETE FROM team WHERE id = 2; CREATE TABLE other (n int)", "")
	gives(t, s, "INSERT INTO player VALUES (11, 1)", "55P03")
	gives(t, s, "SELECT query FROM pg_stat_activity WHERE pid <> pg_backend_pid()", "load player")
	must(t, feed.Close())
	must(t, <-loaded)
	gives(t, s, "SELECT team.id, player.id FROM team LEFT JOIN player ON team = team.id ORDER BY 1", "1,10 3,")
}
