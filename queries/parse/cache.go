package parse

import "sync"

// These limits keep the cache within a few megabytes.
const (
	maxCachedTextBytes = 8 << 10
	maxCacheBytes      = 128 << 10
)

// parses holds trees, which no binding changes, by their text.
var parses struct {
	sync.RWMutex
	scripts   map[string][]Statement
	textBytes int
}

// Cached is Script for text that is likely to come again: a statement with
// parameters, or part of a definition. The result must not be changed.
func Cached(sql string) ([]Statement, error) {
	parses.RLock()
	script, found := parses.scripts[sql]
	parses.RUnlock()
	if found {
		return script, nil
	}
	script, err := Script(sql)
	if err != nil || len(sql) > maxCachedTextBytes {
		return script, err
	}
	parses.Lock()
	defer parses.Unlock()
	if parses.textBytes += len(sql); parses.scripts == nil || parses.textBytes > maxCacheBytes {
		parses.scripts, parses.textBytes = map[string][]Statement{}, len(sql)
	}
	parses.scripts[sql] = script
	return script, nil
}
