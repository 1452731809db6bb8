package service

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"google.golang.org/grpc/codes"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

// salesFrom loads a shop, and then its sales.
func salesFrom(sales io.Reader) client.Load {
	files := map[string]io.Reader{"empty.tbl": strings.NewReader(""), "shop.csv": strings.NewReader("id,name\n4,west\n"), "sale.tbl": sales}
	return client.Load{
		Tables: []client.TableFiles{{Table: "shop", Files: []string{"empty.tbl", "shop.csv"}}, {Table: "sale", Files: []string{"sale.tbl"}}},
		Open:   func(name string) (io.ReadCloser, error) { return io.NopCloser(files[name]), nil },
	}
}

func TestLoadIsAllOrNothing(t *testing.T) {
	bothWays(t, func(s *site) {
		const good, count = "4|1|2.5\n1|1|3\n", "SELECT count(*), sum(price) FROM shop LEFT JOIN sale ON shop = id"
		s.refused(errOf(s.db.Load(s.Context(), salesFrom(strings.NewReader(good+"9|1|1\n")))), codes.FailedPrecondition, "23503", "sale.tbl line 3")
		_, err := s.db.Load(s.Context(), salesFrom(io.MultiReader(strings.NewReader(good), iotest.ErrReader(io.ErrUnexpectedEOF))))
		if sqlerr.CodeOf(err) != sqlerr.IOError || !errors.Is(err, io.ErrUnexpectedEOF) {
			s.Errorf("a file that cannot be read gave %v", err)
		}
		session := must(s.db.Session(s.Context()))
		must(session.Execute(s.Context(), "BEGIN"))
		must(session.Load(s.Context(), salesFrom(strings.NewReader(good))))
		if rows := must(session.Execute(s.Context(), "SELECT * FROM shop JOIN sale ON shop = id")); rows != 2 {
			s.Errorf("the transaction sees %d of its rows", rows)
		}
		s.holds(count, "3,<nil>")
		must(session.Execute(s.Context(), "ROLLBACK"))

		load, phases := salesFrom(iotest.OneByteReader(strings.NewReader(good))), ""
		load.Progress = func(table, phase string, _, _ int64) { phases += table + " " + phase + "; " }
		if rows := must(s.db.Load(s.Context(), load)); rows[0] != 1 || rows[1] != 2 || !strings.Contains(phases, "sale reading") {
			s.Errorf("loaded %v, with the progress %s", rows, phases)
		}
		s.holds(count, "4,5.50")
	})
}

func TestServerOpensNoFileThatAClientNames(t *testing.T) {
	s, path := served(t), filepath.Join(t.TempDir(), "shop.tbl")
	if err := os.WriteFile(path, []byte("4|disk\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	must(s.db.Load(t.Context(), client.Load{
		Tables: []client.TableFiles{{Table: "shop", Files: []string{path}}},
		Open:   func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader("4|sent\n")), nil },
	}))
	s.holds("SELECT name FROM shop WHERE id = 4", "sent")
}

func TestLoadOutOfOrderIsRefused(t *testing.T) {
	bothWays(t, func(s *site) {
		start := &api.LoadRequest{Part: &api.LoadRequest_Start_{Start: &api.LoadRequest_Start{
			Tables: []*api.LoadRequest_Table{{Name: "shop", Files: []*api.LoadRequest_File{{Name: "shop.tbl"}}}},
		}}}
		data, end := &api.LoadRequest{Part: &api.LoadRequest_Data{Data: []byte("4|west\n")}}, &api.LoadRequest{Part: &api.LoadRequest_EndOfFile{EndOfFile: true}}
		for want, requests := range map[string][]*api.LoadRequest{
			"first request": {}, "must be a start": {data}, "ended before": {start, data}, "data or end_of_file": {start, data, start},
			"after its last file": {start, data, end, data, end},
		} {
			stream := must(s.api.Load(s.Context()))
			for _, request := range requests {
				_ = stream.Send(request)
			}
			_ = stream.CloseSend()
			s.refused(errOf(stream.Recv()), codes.InvalidArgument, "08P01", want)
		}
		s.holds("SELECT count(*) FROM shop", "3")
	})
}

func TestDeadlineEndsAWaitForASilentSender(t *testing.T) {
	bothWays(t, func(s *site) {
		silent, writer := io.Pipe()
		defer writer.Close()
		for _, call := range []func(context.Context) error{
			func(ctx context.Context) error { return errOf(s.db.Load(ctx, salesFrom(silent))) },
			func(ctx context.Context) error { s.run("DROP TABLE shop, sale"); return s.db.Restore(ctx, silent) },
		} {
			ctx, cancel := context.WithTimeout(s.Context(), 100*time.Millisecond)
			if err := call(ctx); sqlerr.CodeOf(err) != sqlerr.QueryCanceled {
				s.Errorf("got %s %v", sqlerr.CodeOf(err), err)
			}
			cancel()
		}
		s.run(shops)
	})
}

func TestRestoreTakesOnlyAWholeBackup(t *testing.T) {
	var backup bytes.Buffer
	from, to := served(t), served(t)
	from.run("INSERT INTO sale SELECT 1 + i % 3, i, i / 100.0 FROM generate_series(1, 5000) i; CREATE VIEW takings AS SELECT sum(price) FROM shop JOIN sale ON shop = id")
	if err := from.db.Backup(t.Context(), &backup); err != nil {
		t.Fatal(err)
	}
	whole := backup.Bytes()
	if err := to.db.Restore(t.Context(), bytes.NewReader(whole)); err == nil {
		t.Fatal("a database with tables was restored into")
	}
	to.run("DROP TABLE shop, sale")
	damaged := bytes.Clone(whole)
	damaged[len(damaged)/2] ^= 1
	for name, data := range map[string][]byte{"nothing": nil, "text": []byte("id,name\n"), "a part": whole[:len(whole)-1], "a damaged one": damaged} {
		if err := to.db.Restore(t.Context(), bytes.NewReader(data)); err == nil || sqlerr.CodeOf(err) == sqlerr.Internal {
			t.Errorf("restoring %s gave %v", name, err)
		}
	}
	if err := to.db.Restore(t.Context(), bytes.NewReader(whole)); err != nil {
		t.Fatal(err)
	}
	to.holds("TABLE takings", "125025.00")
}
