package workload

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"rpkdb/compare/engine"
)

// musicSchema is as unlike TPC-H as a normalised schema gets: every key is text, in no useful order, and most may be NULL.
const musicSchema = `CREATE TABLE artist (
    code TEXT NOT NULL, country TEXT, genre TEXT, founded INTEGER,
    PRIMARY KEY (code)
);
CREATE TABLE track (
    isrc TEXT NOT NULL, artist TEXT, title TEXT NOT NULL, seconds INTEGER NOT NULL, released DATE,
    PRIMARY KEY (isrc),
    FOREIGN KEY (artist) REFERENCES artist (code)
);
CREATE TABLE listener (
    handle TEXT NOT NULL, country TEXT, tier TEXT NOT NULL, born INTEGER,
    PRIMARY KEY (handle)
);
CREATE TABLE play (
    token TEXT NOT NULL, track TEXT NOT NULL, listener TEXT, began TIMESTAMP NOT NULL, heard INTEGER, device TEXT, royalty NUMERIC(8,4) NOT NULL,
    PRIMARY KEY (token),
    FOREIGN KEY (track) REFERENCES track (isrc),
    FOREIGN KEY (listener) REFERENCES listener (handle)
);
`

var (
	countries = []string{"US", "BR", "IN", "DE", "GB", "MX", "JP", "FR", "NG", "SE", "KR", "ES", "CA", "IT", "PL", "TR", "AR", "NL", "AU", "NO"}
	genres    = []string{"pop", "rock", "rap", "latin", "dance", "country", "soul", "metal", "jazz", "folk", "reggae", "classical"}
	tiers     = []string{"free", "single", "family", "student"}
	devices   = []string{"phone", "laptop", "speaker", "car", "television", "watch"}
	words     = []string{"blue", "night", "river", "glass", "summer", "echo", "paper", "north", "slow", "gold", "window", "rain", "wild", "home", "static", "morning"}
)

// scrambled gives each number its own text, in an order that has nothing to do with it.
func scrambled(prefix string, n uint64) string {
	const bits = 44
	n = (n + 1) * 0x9e3779b97f4a7c15 % (1 << bits)
	return fmt.Sprintf("%s%011x", prefix, n^n>>(bits/2))
}

// WriteMusic writes into dir a streaming service's plays: six million at scale 1, of which a few tracks and listeners have most.
func WriteMusic(dir string, scale float64) (engine.Data, error) {
	random := rand.New(rand.NewPCG(4, 5))
	artists, tracks, listeners, plays := uint64(20e3*scale), uint64(400e3*scale), uint64(300e3*scale), uint64(6e6*scale)
	skewed := func(flatness float64, n uint64) func() uint64 { return rand.NewZipf(random, 1.1, flatness, n-1).Uint64 }
	artist, track, listener := skewed(10, artists), skewed(10, tracks), skewed(300, listeners)
	common := func(list []string) string { return list[random.IntN(1+random.IntN(len(list)))] }
	orNull := func(percent int, value any) any {
		if random.IntN(100) < percent {
			return ""
		}
		return value
	}
	since := func(year int, span time.Duration) time.Time {
		return time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(random.Int64N(int64(span))))
	}
	const year = 365 * 24 * time.Hour
	data := engine.Data{Schema: musicSchema}
	for _, table := range []struct {
		name, header string
		rows         uint64
		row          func(n uint64) string
	}{
		{"artist", "code,country,genre,founded", artists, func(n uint64) string {
			return fmt.Sprintf("%s,%s,%s,%v", scrambled("A", n), orNull(5, common(countries)), orNull(10, common(genres)), orNull(20, 1960+random.IntN(64)))
		}},
		{"track", "isrc,artist,title,seconds,released", tracks, func(n uint64) string {
			return fmt.Sprintf("%s,%s,%s %s %d,%d,%s", scrambled("T", n), orNull(3, scrambled("A", artist())), common(words), common(words), random.IntN(1000),
				90+random.IntN(400), orNull(5, since(1985, 39*year).Format(time.DateOnly)))
		}},
		{"listener", "handle,country,tier,born", listeners, func(n uint64) string {
			return fmt.Sprintf("%s,%s,%s,%v", scrambled("u", n), orNull(5, common(countries)), common(tiers), orNull(30, 1945+random.IntN(65)))
		}},
		{"play", "token,track,listener,began,heard,device,royalty", plays, func(n uint64) string {
			return fmt.Sprintf("%s,%s,%s,%s,%v,%s,0.%04d", scrambled("p", n), scrambled("T", track()), orNull(10, scrambled("u", listener())),
				since(2024, 2*year).Format(time.DateTime), orNull(5, 1+random.IntN(400)), orNull(5, common(devices)), random.IntN(90))
		}},
	} {
		written, err := writeCSV(dir, table.name, table.header, table.rows, table.row)
		if err != nil {
			return data, err
		}
		data.Tables = append(data.Tables, written)
	}
	return data, nil
}

func writeCSV(dir, table, header string, rows uint64, row func(n uint64) string) (engine.Table, error) {
	path := filepath.Join(dir, table+".csv")
	file, err := os.Create(path)
	if err != nil {
		return engine.Table{}, err
	}
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, header)
	for n := range rows {
		fmt.Fprintln(out, row(n))
	}
	return engine.Table{Name: table, Files: []string{path}}, errors.Join(out.Flush(), file.Close())
}
