package client

import (
	"context"
	"errors"
	"io"

	"rpkdb/server/api"
)

// Backup writes one version of the database to w, while writes go on. After an error, what w got is no backup.
func (db *DB) Backup(ctx context.Context, w io.Writer) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := db.api.Backup(ctx, &api.BackupRequest{})
	for err == nil {
		var response *api.BackupResponse
		if response, err = stream.Recv(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			if _, err := w.Write(response.GetData()); err != nil {
				return fileError("write the backup", err)
			}
		}
	}
	return err
}

// Restore fills a database that has no tables from a backup, all or nothing.
// When it fails, a read of backup that was waiting may still be under way.
func (db *DB) Restore(ctx context.Context, backup io.Reader) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stream, err := db.api.Restore(ctx)
	if err != nil {
		return err
	}
	go sendOrCancel(cancel, func() error {
		err := sendChunks(backup, "the backup", make([]byte, chunkBytes), func(data []byte) error {
			return stream.Send(&api.RestoreRequest{Data: data})
		})
		if err != nil {
			return err
		}
		return stream.CloseSend()
	})
	return causeOf(ctx, stream.RecvMsg(&api.RestoreResponse{}))
}
