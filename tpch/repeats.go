package tpch

import (
	"compress/gzip"
	"crypto/sha256"
	"io"
	"os"
	"path/filepath"

	"github.com/klauspost/compress/zstd"

	"rpkdb/internal/sqlerr"
)

// dropRepeats keeps the first of each set of files with the same content. It
// compares them decompressed, since gzip records each copy's name and time.
func dropRepeats(paths []string) ([]string, error) {
	var kept []string
	seen := make(map[string]bool)
	for _, path := range paths {
		digest, err := contentDigest(path)
		if err != nil {
			return nil, err
		}
		if !seen[digest] {
			seen[digest] = true
			kept = append(kept, path)
		}
	}
	return kept, nil
}

func contentDigest(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	if err := decompress(hash, file); err != nil {
		return "", sqlerr.New(sqlerr.BadFileFormat, "cannot read %s: %v", path, err)
	}
	return string(hash.Sum(nil)), nil
}

func decompress(to io.Writer, file *os.File) error {
	var content io.Reader = file
	switch filepath.Ext(file.Name()) {
	case ".gz":
		reader, err := gzip.NewReader(file)
		if err != nil {
			return err
		}
		content = reader
	case ".zst":
		reader, err := zstd.NewReader(file, zstd.WithDecoderConcurrency(1))
		if err != nil {
			return err
		}
		defer reader.Close()
		content = reader
	}
	_, err := io.Copy(to, content)
	return err
}
