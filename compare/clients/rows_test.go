package clients

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

// BenchmarkMillionRows times psql from its start to its end, on each server in turn, and reports the medians.
func BenchmarkMillionRows(b *testing.B) {
	const fill = `CREATE TABLE sale (id bigint PRIMARY KEY, shop int, amount numeric(12,2), day date, note text);
		INSERT INTO sale SELECT i, i % 1000, i % 99991 / 100.0, date '2020-01-01' + i % 1500, 'note number ' || i FROM generate_series(1, 1000000) i;
		VACUUM ANALYZE`
	names, urls := []string{"rpkdb", "postgres"}, []string{serve(b, build(b), b.TempDir()), postgres(b, "shared_buffers=512MB")}
	for _, url := range urls {
		psql(b, url, fill)
		if lines := strings.Count(psql(b, url, "SELECT * FROM sale", "-At"), "\n"); lines != 1_000_000 {
			b.Fatalf("got %d rows", lines)
		}
	}
	for _, way := range [][2]string{{"select", "SELECT * FROM sale"}, {"copy", "COPY sale TO STDOUT"}} {
		b.Run(way[0], func(b *testing.B) {
			times := make([][]time.Duration, len(urls))
			for b.Loop() {
				for i, url := range urls {
					start := time.Now()
					psql(b, url, way[1], "-At", "-o", os.DevNull)
					times[i] = append(times[i], time.Since(start))
				}
			}
			for i, name := range names {
				slices.Sort(times[i])
				b.ReportMetric(float64(times[i][len(times[i])/2].Milliseconds()), name+"-ms")
			}
		})
	}
}
