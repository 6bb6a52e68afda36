package indexdb

import (
	"encoding/base64"
	"encoding/binary"
	"errors"

	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// ErrCursor says that a cursor is not from this index, or from another kind of query.
var ErrCursor = errors.New("not one that this index gave for this kind of query")

// Kinds of cursor.
const (
	newestFirst = "d"
	oldestFirst = "a"
	byArrival   = "t"
)

// cursor is encrypted because n would tell one tenant how much the others log.
func (m *meta) cursor(kind string, p segment.Place) string {
	plain := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(p.Time)), uint64(p.N))
	return base64.RawURLEncoding.EncodeToString(m.cursors.Seal(nil, nil, plain, []byte(kind)))
}

func (m *meta) place(kind, cursor string) (segment.Place, error) {
	sealed, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil {
		return segment.Place{}, ErrCursor
	}
	plain, err := m.cursors.Open(nil, nil, sealed, []byte(kind))
	if err != nil {
		return segment.Place{}, ErrCursor
	}
	return segment.Place{Time: int64(binary.BigEndian.Uint64(plain)), N: int64(binary.BigEndian.Uint64(plain[8:]))}, nil
}
