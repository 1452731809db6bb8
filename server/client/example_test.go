package client_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"strings"

	"rpkdb/server"
	"rpkdb/server/auth"
	"rpkdb/server/client"
	"rpkdb/server/service"
)

// serve stands in for the command rpkdb serve. Its database holds two teams and three players.
func serve() (address string, stop func()) {
	dir := check(os.MkdirTemp("", "rpkdb-example-"))
	node, listener := check(server.Open(dir, server.Options{Create: true})), check(net.Listen("tcp", "127.0.0.1:0"))
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() {
		stopped <- errors.Join(service.Serve(ctx, node, listener, auth.Policy{}), node.Close(), os.RemoveAll(dir))
	}()
	db := check(client.Dial(listener.Addr().String()))
	defer db.Close()
	check(db.Execute(ctx, `
		CREATE TABLE team (id int PRIMARY KEY, name text NOT NULL);
		CREATE TABLE player (id int PRIMARY KEY, team int REFERENCES team, goals int DEFAULT 0);
		INSERT INTO team VALUES (1, 'red'), (2, 'blue');
		INSERT INTO player VALUES (10, 1, 4), (11, 1, 3), (12, NULL, 1)`))
	return listener.Addr().String(), func() {
		cancel()
		check(0, <-stopped)
	}
}

func check[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

func Example() {
	address, stop := serve()
	defer stop()

	ctx := context.Background()
	db := check(client.Dial(address))
	defer db.Close()

	rows := check(db.Query(ctx, `SELECT t.name, sum(p.goals) FROM team t LEFT JOIN player p ON p.team = t.id
		WHERE t.id <= $1 GROUP BY t.name ORDER BY t.name`, 2))
	defer rows.Close()
	for rows.Next() {
		var name string
		var goals sql.Null[int64]
		if err := rows.Scan(&name, &goals); err != nil {
			log.Panic(err)
		}
		fmt.Println(name, goals.V, goals.Valid)
	}
	if err := rows.Err(); err != nil {
		log.Panic(err)
	}
	// Output:
	// blue 0 false
	// red 7 true
}

func ExampleDB_Apply() {
	address, stop := serve()
	defer stop()
	ctx, db := context.Background(), check(client.Dial(address))
	defer db.Close()

	// The second call has the id of the first, and so only repeats its answer.
	for range 2 {
		fmt.Println(db.Apply(ctx, "3f1c9a52-signing",
			client.Insert("team", client.Row{"id": 3, "name": "green"}),
			client.Update("player", client.Row{"id": 12}, client.Row{"team": 3}),
			client.Delete("player", client.Row{"id": 10}, client.Row{"id": 11}),
		))
	}
	// Output:
	// [1 1 2] <nil>
	// [1 1 2] <nil>
}

func ExampleDB_Transact() {
	address, stop := serve()
	defer stop()
	ctx, db := context.Background(), check(client.Dial(address))
	defer db.Close()

	err := db.Transact(ctx, func(tx *client.Session) error {
		moved, err := tx.Execute(ctx, "UPDATE player SET team = $1 WHERE team = $2", 2, 1)
		if err != nil {
			return err
		}
		fmt.Println(moved, "players moved")
		_, err = tx.Execute(ctx, "DELETE FROM team WHERE id = $1", 1)
		return err
	})
	fmt.Println(err)
	// Output:
	// 2 players moved
	// <nil>
}

func ExampleDB_References() {
	address, stop := serve()
	defer stop()
	ctx, db := context.Background(), check(client.Dial(address))
	defer db.Close()

	for reference, err := range db.References(ctx, "team", client.Row{"id": 1}) {
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(reference.Table, reference.Key["id"])
	}
	// Output:
	// player 10
	// player 11
}

func ExampleDB_Load() {
	address, stop := serve()
	defer stop()
	ctx, db := context.Background(), check(client.Dial(address))
	defer db.Close()

	fmt.Println(db.Load(ctx, client.Load{
		Tables: []client.TableFiles{{Table: "player", Files: []string{"signings.csv"}}},
		// Without Open, the names are paths.
		Open: func(string) (io.ReadCloser, error) {
			return io.NopCloser(strings.NewReader("id,team,goals\n20,2,0\n21,2,5\n")), nil
		},
	}))
	// Output: [2] <nil>
}

func ExampleError() {
	address, stop := serve()
	defer stop()
	ctx, db := context.Background(), check(client.Dial(address))
	defer db.Close()

	_, err := db.Execute(ctx, "DELETE FROM team")
	if failure := new(client.Error); errors.As(err, &failure) && failure.Code == "23503" {
		fmt.Println("a team still has players")
	}
	// Output: a team still has players
}
