package rpkdb_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"rpkdb"
)

func ExampleOpen() {
	dir, err := os.MkdirTemp("", "rpkdb-example-")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)

	db, err := rpkdb.Open(dir, rpkdb.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer db.Close()

	ctx := context.Background()
	_, err = db.Execute(ctx, `
		CREATE TABLE team (id int PRIMARY KEY, name text NOT NULL);
		CREATE TABLE player (id int PRIMARY KEY, team int REFERENCES team, goals int);
		INSERT INTO team VALUES (1, 'red'), (2, 'blue');
		INSERT INTO player VALUES (10, 1, 4), (11, 1, 3), (12, 2, 1)`)
	if err != nil {
		log.Panic(err)
	}

	rows, err := db.Query(ctx, "SELECT name, sum(goals) FROM team JOIN player ON team = team.id GROUP BY name ORDER BY name")
	if err != nil {
		log.Panic(err)
	}
	defer rows.Close()
	for rows.Next() {
		var name string
		var goals int
		if err := rows.Scan(&name, &goals); err != nil {
			log.Panic(err)
		}
		fmt.Println(name, goals)
	}
	if err := rows.Err(); err != nil {
		log.Panic(err)
	}
	// Output:
	// blue 1
	// red 7
}
