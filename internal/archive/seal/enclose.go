package seal

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
)

// A bucket cannot create two objects in one step. So a data file there carries a copy of its one seal
// record, in a field of its gzip header that other tools pass over. RFC 1952 has the layout.
const (
	fixedHeaderBytes = 10
	flagsAt          = 3
	flagHeaderCRC    = 1 << 1
	flagExtra        = 1 << 2
	fieldID          = "ST"
	fieldHeadBytes   = len(fieldID) + 2
)

// Enclose returns a gzip stream with a record's line in its header, which must have had no optional fields.
func Enclose(gzipped, line []byte) []byte {
	out := make([]byte, 0, len(gzipped)+len(line)+16)
	out = append(out, gzipped[:fixedHeaderBytes]...)
	out[flagsAt] = flagExtra | flagHeaderCRC
	out = binary.LittleEndian.AppendUint16(out, uint16(fieldHeadBytes+len(line)))
	out = append(out, fieldID...)
	out = binary.LittleEndian.AppendUint16(out, uint16(len(line)))
	out = append(out, line...)
	out = binary.LittleEndian.AppendUint16(out, uint16(crc32.ChecksumIEEE(out)))
	return append(out, gzipped[fixedHeaderBytes:]...)
}

// Enclosed returns the line that [Enclose] has put in a data file, or nil. Nothing vouches for it yet.
func Enclosed(in Files, name Name) ([]byte, error) {
	f, err := in.Open(name.Data() + ".gz")
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer f.Close()
	unzipped, err := gzip.NewReader(f)
	if IsDamage(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if len(unzipped.Extra) <= fieldHeadBytes || !bytes.HasPrefix(unzipped.Extra, []byte(fieldID)) {
		return nil, nil
	}
	return unzipped.Extra[fieldHeadBytes:], nil
}
