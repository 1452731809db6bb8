package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"rpkdb/server/client"
)

// A keyKind is a type of primary key, and the key of each row's number. Keys are in no order.
type keyKind struct {
	name string
	of   func(row int) any
}

// scramble maps distinct numbers to distinct ones that look random.
func scramble(n int) uint64 {
	x := uint64(n+1) * 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	return x ^ x>>27
}

var keyKinds = []keyKind{
	{"bigint", func(row int) any { return int64(scramble(row)) }},
	{"uuid", func(row int) any { return fmt.Sprintf("%016x%016x", scramble(row), scramble(^row)) }},
	{"text", func(row int) any { return fmt.Sprintf("%x@example.org", scramble(row)) }},
}

// eventsPerOwner is the mean length of the lists of the schema that events gives.
const eventsPerOwner = 10

func events(keyType string, owners int) string {
	return fmt.Sprintf(`CREATE TABLE owner (id int PRIMARY KEY); INSERT INTO owner SELECT generate_series(0, %d);
		CREATE TABLE event (id %s PRIMARY KEY, owner int NOT NULL REFERENCES owner, amount int, note text)`, owners-1, keyType)
}

func event(key keyKind, row, owners int) client.Row {
	random := scramble(row + 1<<40)
	return client.Row{"id": key.of(row), "owner": int64(random % uint64(owners)), "amount": int64(random >> 44), "note": fmt.Sprintf("note %x", random>>20)}
}

// eventFile writes some rows as a file to load.
func (b *bench) eventFile(key keyKind, first, count, owners int) (client.Load, error) {
	path := filepath.Join(b.work, fmt.Sprintf("%s-%d-%d.csv", key.name, first, count))
	file, err := os.Create(path)
	if err != nil {
		return client.Load{}, err
	}
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, "id,owner,amount,note")
	for row := first; row < first+count; row++ {
		e := event(key, row, owners)
		fmt.Fprintf(out, "%v,%v,%v,%v\n", e["id"], e["owner"], e["amount"], e["note"])
	}
	return client.Load{Tables: []client.TableFiles{{Table: "event", Files: []string{path}}}}, errors.Join(out.Flush(), file.Close())
}

// growth makes the same random changes to a table, and to one ten times as large.
func (b *bench) growth(ctx context.Context) error {
	const memory = 256 << 20
	defer b.limitMemory(memory)()
	small, changes := int(b.scale*500_000), int(b.scale*400_000)
	b.table(fmt.Sprintf("%d changed rows, 256MiB", changes), costHeadings...)
	for _, key := range keyKinds {
		var costs [2]cost
		for i, rows := range []int{small, 10 * small} {
			var err error
			name := fmt.Sprintf("%s keys, %d rows", key.name, rows)
			if costs[i], err = b.changeAtRandom(ctx, name, key, rows, changes); err != nil {
				return err
			}
			b.row(name, costs[i].figures()...)
		}
		b.row("large / small", costs[1].over(costs[0])...)
	}
	return nil
}

// changeAtRandom counts a last vacuum too.
func (b *bench) changeAtRandom(ctx context.Context, name string, key keyKind, rows, changes int) (cost, error) {
	owners := rows / eventsPerOwner
	db, err := b.create(ctx, events(key.name, owners))
	if err != nil {
		return cost{}, err
	}
	defer db.Close()
	load, err := b.eventFile(key, 0, rows, owners)
	if err == nil {
		_, err = db.Load(ctx, load)
	}
	if err != nil {
		return cost{}, err
	}
	return b.measureWrites(ctx, name, db, func() error {
		if err := b.change(ctx, db.DB, key, rows, changes); err != nil {
			return err
		}
		return db.node.Writes().Vacuum(ctx)
	})
}

// change inserts, updates and deletes as many rows each, in transactions of about a thousand.
func (b *bench) change(ctx context.Context, db *client.DB, key keyKind, rows, changes int) error {
	const each = 333
	owners, random := rows/eventsPerOwner, b.random(0)
	// The rows from done to rows+done are live. Their numbers say nothing of their places.
	for done := 0; 3*done < changes; done += each {
		var inserted, deleted []client.Row
		var updates []client.Change
		for row := done; row < done+each; row++ {
			inserted, deleted = append(inserted, event(key, rows+row, owners)), append(deleted, client.Row{"id": key.of(row)})
			updated := client.Row{"id": key.of(done + each + random.IntN(rows-each))}
			updates = append(updates, client.Update("event", updated, client.Row{"amount": random.Int64N(1 << 20)}))
		}
		counts, err := db.Apply(ctx, "", append(updates, client.Insert("event", inserted...), client.Delete("event", deleted...))...)
		if err != nil {
			return err
		}
		if got := counts[len(counts)-1] + counts[0]; got != each+1 {
			return fmt.Errorf("the changes found %d rows, not %d", got, each+1)
		}
	}
	return nil
}
