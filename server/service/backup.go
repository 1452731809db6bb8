package service

import (
	"bufio"
	"bytes"
	"slices"

	"rpkdb/server/api"
)

// A chunkWriter sends what it is given in pieces that the function may keep.
type chunkWriter func(data []byte) error

func (send chunkWriter) Write(data []byte) (int, error) {
	for chunk := range slices.Chunk(data, responseBytes) {
		if err := send(bytes.Clone(chunk)); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}

func (s *service) Backup(_ *api.BackupRequest, stream api.Database_BackupServer) error {
	out := bufio.NewWriterSize(chunkWriter(func(data []byte) error { return stream.Send(&api.BackupResponse{Data: data}) }), responseBytes/4)
	if err := s.node.Backup(stream.Context(), out); err != nil {
		return err
	}
	return out.Flush()
}

func (s *service) Restore(stream api.Database_RestoreServer) error {
	err := s.node.Restore(stream.Context(), &chunkReader{next: func() ([]byte, error) {
		request, err := stream.Recv()
		return request.GetData(), err
	}})
	if err != nil {
		return err
	}
	return stream.SendAndClose(&api.RestoreResponse{})
}
