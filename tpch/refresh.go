package tpch

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

// keysPerRequest keeps a request far below the limit on its size.
const keysPerRequest = 100_000

// A RefreshSet is new orders with their line items, and old orders to delete.
type RefreshSet struct {
	// Orders and LineItems are paths.
	Orders, LineItems []string
	// Deletes are order keys.
	Deletes []int64
}

// Refreshed counts the rows that a RefreshSet changed.
type Refreshed struct {
	Orders, LineItems, DeletedOrders, DeletedLineItems int64
}

// FindRefreshSet finds orders.tbl.uN, lineitem.tbl.uN and delete.N in dir, and reads the
// last. Each may be in chunks (orders.tbl.uN.1, delete.uN.1), and may end in .gz or .zst.
func FindRefreshSet(dir string, number int) (set RefreshSet, err error) {
	if set.Orders, err = findRefreshFiles(dir, "orders.tbl.u", number); err != nil {
		return set, err
	}
	if set.LineItems, err = findRefreshFiles(dir, "lineitem.tbl.u", number); err != nil {
		return set, err
	}
	deletes, err := findRefreshFiles(dir, "delete.", number)
	if err != nil {
		return set, err
	}
	if len(set.Orders) != len(set.LineItems) {
		return set, sqlerr.New(sqlerr.UndefinedFile, "refresh set %d has %d chunks of orders, but %d of lineitem", number, len(set.Orders), len(set.LineItems))
	}
	for _, path := range deletes {
		if set.Deletes, err = appendOrderKeys(set.Deletes, path); err != nil {
			return set, err
		}
	}
	return set, nil
}

func findRefreshFiles(dir, stem string, number int) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	name := stem + strconv.Itoa(number)
	pattern := regexp.MustCompile(fmt.Sprintf(`^%su?%d(?:\.(\d{1,9}))?(?:\.gz|\.zst)?$`, regexp.QuoteMeta(stem), number))
	var files []dataFile
	for _, entry := range entries {
		if match := pattern.FindStringSubmatch(entry.Name()); match != nil {
			file := dataFile{path: filepath.Join(dir, entry.Name()), naming: whole}
			if chunk, err := strconv.Atoi(match[1]); err == nil {
				file.naming, file.chunk = numberLast, chunk
			}
			files = append(files, file)
		}
	}
	if len(files) == 0 {
		return nil, sqlerr.New(sqlerr.UndefinedFile, "%s has no refresh set %d: %s is missing", dir, number, name)
	}
	slices.SortStableFunc(files, func(a, b dataFile) int { return cmp.Compare(a.chunk, b.chunk) })
	paths := make([]string, len(files))
	for i, file := range files {
		paths[i] = file.path
	}
	return paths, cmp.Or(checkOneForm(name, files), checkNoGap(name, files))
}

// appendOrderKeys reads a key from each line. If the first line ends in |, all
// must, since a file that is cut off within a number would name another order.
func appendOrderKeys(keys []int64, path string) ([]int64, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	start, number, barred := len(keys), 0, false
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)) {
		number++
		digits, hasBar := strings.CutSuffix(strings.TrimSpace(line), "|")
		if digits == "" && !hasBar {
			continue
		}
		if len(keys) == start {
			barred = hasBar
		}
		key, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 64)
		switch {
		case err != nil:
			return nil, sqlerr.New(sqlerr.BadFileFormat, "%s line %d: %.60q is not an order key; each line holds one, such as 32|", filepath.Base(path), number, strings.TrimSpace(line))
		case barred && !hasBar:
			return nil, sqlerr.New(sqlerr.BadFileFormat, "%s line %d does not end in | as the first line does; is the file cut off?", filepath.Base(path), number)
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// readText returns a file's text, which may be compressed, and may be UTF-16 if it has a byte-order mark.
func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	var content strings.Builder
	if err := decompress(&content, file); err != nil {
		return "", sqlerr.New(sqlerr.BadFileFormat, "cannot read %s: %v", path, err)
	}
	text, _, err := transform.String(unicode.BOMOverride(encoding.Nop.NewDecoder()), content.String())
	return text, err
}

// Apply makes the inserts and the deletes in one transaction.
func (set RefreshSet) Apply(ctx context.Context, db *client.DB) (done Refreshed, err error) {
	err = db.Transact(ctx, func(s *client.Session) error {
		rows, err := s.Load(ctx, client.Load{Tables: []client.TableFiles{{Table: "orders", Files: set.Orders}, {Table: "lineitem", Files: set.LineItems}}})
		if err != nil {
			return err
		}
		if rows[0] > 0 && len(set.Deletes) == 0 {
			return sqlerr.New(sqlerr.BadFileFormat, "the refresh set has %d new orders, but its delete file is empty; nothing was applied", rows[0])
		}
		done = Refreshed{Orders: rows[0], LineItems: rows[1]}
		for keys := range slices.Chunk(set.Deletes, keysPerRequest) {
			deleted, err := db.API().Apply(ctx, &api.ApplyRequest{Session: s.ID(), Changes: []*api.Change{
				deletion("lineitem", "l_orderkey", keys), deletion("orders", "o_orderkey", keys),
			}})
			if err != nil {
				return err
			}
			done.DeletedLineItems, done.DeletedOrders = done.DeletedLineItems+deleted.Rows[0], done.DeletedOrders+deleted.Rows[1]
		}
		return nil
	})
	return done, err
}

func deletion(table, column string, keys []int64) *api.Change {
	named := &api.NamedRows{Names: []string{column}, Columns: []*api.Values{{Ints: keys}}}
	return &api.Change{Table: table, Kind: &api.Change_Delete_{Delete: &api.Change_Delete{Keys: named}}}
}
