package client

import (
	"regexp"

	"rpkdb/server/api"
)

// The client has no parser, so these patterns take any doubtful statement for a write.
var (
	oneQuery   = regexp.MustCompile(`(?is)^([\s(]|--[^\n]*\n|/\*[^*/]*\*/)*(select|table|values|with|show|explain)\b[^;]*;?\s*$`)
	writeWords = regexp.MustCompile(`(?i)\b(insert|update|delete|merge|into)\b`)
)

// mayCommit tells whether the server can commit something once it has a request.
func mayCommit(request any) bool {
	switch request := request.(type) {
	case interface{ GetSql() string }:
		return !oneQuery.MatchString(request.GetSql()) || writeWords.MatchString(request.GetSql())
	case *api.LoadRequest:
		return request.GetStart() != nil && len(request.GetStart().GetTables()) == 0
	case *api.ApplyRequest, *api.RestoreRequest:
		return true
	}
	return false
}

// inDoubt corrects the error of a call that may have committed. 57014 says that the work was undone,
// which only the server can know, and not a client that has stopped waiting for it.
func inDoubt(err error) error {
	if e, ok := err.(*Error); ok && e.Code == queryCanceled && len(e.status.Details()) == 0 { //nolint:errorlint // explain has just made it
		e.Code, e.Message = completionUnknown, e.Message+"; the call may or may not have committed"
	}
	return err
}
