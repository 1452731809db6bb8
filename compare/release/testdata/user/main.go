// This is a program of another module. It does the same work in a directory and through a server.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"rpkdb"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	local, err := rpkdb.Open(os.Args[1], rpkdb.Options{})
	check(err)
	fmt.Println("in-process:", work(local))
	served, err := client.Dial(os.Args[2])
	check(err)
	fmt.Println("served:", work(served))
}

func work(db *client.DB) string {
	defer db.Close()
	ctx := context.Background()
	_, err := db.Execute(ctx, `CREATE TABLE team (name text PRIMARY KEY); CREATE TABLE score (team text REFERENCES team, goals int);
		INSERT INTO team VALUES ($1); INSERT INTO score VALUES ($1, 3), ($1, 4)`, "red")
	check(err)
	_, err = db.API().Check(ctx, &api.CheckRequest{})
	check(err)

	rows, err := db.Query(ctx, "SELECT name, sum(goals) FROM team JOIN score ON team = name GROUP BY name")
	check(err)
	var name string
	var goals int
	for rows.Next() {
		check(rows.Scan(&name, &goals))
	}
	check(rows.Close())

	refusal := new(client.Error)
	_, err = db.Execute(ctx, "DELETE FROM team")
	errors.As(err, &refusal)
	return fmt.Sprintf("%s %d, %s", name, goals, refusal.Code)
}
