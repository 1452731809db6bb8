package service

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
)

// statusCodes maps a whole SQLSTATE, or else its class, to a gRPC code. Any other is Internal.
var statusCodes = map[sqlerr.Code]codes.Code{
	"0A": codes.Unimplemented,
	"21": codes.InvalidArgument, "22": codes.InvalidArgument, "42": codes.InvalidArgument, "08P01": codes.InvalidArgument,
	"23": codes.FailedPrecondition, "25": codes.FailedPrecondition, "2B": codes.FailedPrecondition, "55": codes.FailedPrecondition,
	"23505": codes.AlreadyExists, "42P07": codes.AlreadyExists,
	"42P01": codes.NotFound, "08003": codes.NotFound, "3B": codes.NotFound, "3F": codes.NotFound, "P0002": codes.NotFound,
	"40": codes.Aborted, "72": codes.Aborted,
	"42501": codes.PermissionDenied, "28": codes.Unauthenticated,
	"53": codes.ResourceExhausted, "54": codes.ResourceExhausted,
	"57014": codes.Canceled,
	"57P01": codes.Unavailable, "57P03": codes.Unavailable, "08006": codes.Unavailable,
	"40003": codes.Unknown,
	"XX001": codes.DataLoss,
}

// maxMessageBytes keeps a status, which travels twice and escaped in a header, within what gRPC's clients take by default.
const maxMessageBytes = 2 << 10

// statusOf passes nil through.
func statusOf(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	detail, message := &api.Error{Sqlstate: string(sqlerr.CodeOf(err))}, err.Error()
	if placed := new(sqlerr.Error); errors.As(err, &placed) {
		detail.Position = int32(placed.Position)
	}
	state := sqlerr.Code(detail.Sqlstate)
	code, known := statusCodes[state]
	if !known {
		if code, known = statusCodes[state[:2]]; !known {
			code = codes.Internal
		}
	}
	if code == codes.Canceled && (errors.Is(err, context.DeadlineExceeded) || errors.Is(ctx.Err(), context.DeadlineExceeded)) {
		code = codes.DeadlineExceeded
	}
	if len(message) > maxMessageBytes {
		message = message[:maxMessageBytes] + "..."
	}
	s, err := status.New(code, strings.ToValidUTF8(message, "?")).WithDetails(detail)
	if err != nil {
		return err
	}
	return s.Err()
}

func invalid(format string, args ...any) error {
	return sqlerr.New(sqlerr.InvalidParameterValue, format, args...)
}

func malformed(format string, args ...any) error {
	return sqlerr.New(sqlerr.ProtocolViolation, "malformed request: "+format, args...)
}
