package journal

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/cockroachdb/pebble/v2/record"
	"github.com/cockroachdb/pebble/v2/vfs"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const (
	logPath    = "/000007.log"
	recordSize = logHeader + len("write")
)

// newLog writes a log of three records, and syncs the first few.
func newLog(t *testing.T, synced int) vfs.FS {
	disk := vfs.NewMem()
	file, err := (&FS{FS: disk}).Create(logPath, vfs.WriteCategoryUnspecified)
	check(t, err)
	for i := range 3 {
		c := append(make(chunk, logHeader), "write"...)
		c[lengthAt], c[kindAt], c[logAt] = byte(len("write")), 9, 7
		_, err := file.Write(c)
		if check(t, err); i < synced {
			check(t, file.Sync())
		}
	}
	check(t, file.Close())
	return disk
}

func spoil(t *testing.T, disk vfs.FS, path string, at int) {
	file, err := disk.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	check(t, err)
	_, err = file.WriteAt([]byte{'!'}, int64(at))
	check(t, errors.Join(err, file.Close()))
}

// replay says how much of a journal Pebble would get to read.
func replay(t *testing.T, journals *FS, path string) string {
	file, err := journals.Open(path)
	if damage := new(Damage); errors.As(err, &damage) {
		return fmt.Sprint("damaged from ", damage.Offset)
	}
	check(t, err)
	data, err := io.ReadAll(file)
	check(t, errors.Join(err, file.Close()))
	return fmt.Sprint(len(data), " bytes")
}

func TestOnlyASyncedRecordCountsAsDamage(t *testing.T) {
	for name, c := range map[string]struct {
		synced, spoiled int
		losesMarks      bool
		want            string
	}{
		"the last record, synced":           {3, 2, false, "damaged from 48"},
		"the last record, not synced":       {2, 2, false, "72 bytes"},
		"the first of two unsynced records": {1, 1, false, "72 bytes"},
		"a later record vouches for it":     {3, 1, true, "damaged from 24"},
		"nothing vouches for it":            {3, 2, true, "72 bytes"},
	} {
		disk := newLog(t, c.synced)
		if spoil(t, disk, logPath, c.spoiled*recordSize+logHeader); c.losesMarks {
			check(t, disk.Remove("/"+marksFile))
		}
		if got := replay(t, &FS{FS: disk}, logPath); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestSalvageEndsALogBeforeItsDamage(t *testing.T) {
	journals := &FS{FS: newLog(t, 3), Salvage: true}
	spoil(t, journals.FS, logPath, recordSize+lengthAt)
	if got := replay(t, journals, logPath); got != "24 bytes" || journals.Dropped != 2 || journals.Cut.Offset != 24 {
		t.Errorf("got %s, with %d records dropped at %v", got, journals.Dropped, journals.Cut)
	}
}

func TestAMissingLogIsDamage(t *testing.T) {
	journals := &FS{FS: newLog(t, 1)}
	check(t, journals.CheckLastLog("/"))
	check(t, journals.Remove(logPath))
	if err := journals.CheckLastLog("/"); fmt.Sprint(err) != "/000007.log is damaged or missing from byte 0 on" {
		t.Errorf("got %v", err)
	}
}

func TestAManifestIsNeverSalvaged(t *testing.T) {
	const path = "/MANIFEST-000001"
	journals := &FS{FS: vfs.NewMem(), Salvage: true}
	file, err := journals.Create(path, vfs.WriteCategoryUnspecified)
	check(t, err)
	w := record.NewWriter(file)
	for range 2 {
		_, err := w.WriteRecord([]byte("edit"))
		check(t, errors.Join(err, w.Flush(), file.Sync()))
	}
	check(t, file.Close())
	sound := replay(t, journals, path)
	spoil(t, journals.FS, path, 21)
	if got := replay(t, journals, path); sound != "22 bytes" || got != "damaged from 11" {
		t.Errorf("got %s, and then %s", sound, got)
	}
}
