// Package jsonl is the archive: plain JSONL files that hold each event exactly
// once, and beside them a chain of signed seal records. docs/archive.md
// specifies the format.
//
// # Writing
//
// Files are only ever appended to. A batch is appended to the data file and
// synced. Then a seal record with the batch's hash and its position in the
// stream is appended to the seal file and synced. Only then is the batch
// acknowledged. So the last seal record is the archive's position: whatever a
// record covers is archived, and whatever none covers will come again.
//
// # Recovery
//
// Recovery runs at the first use after Open, and again after any failed write.
// It goes by the files alone, and it never truncates one, because bytes that the
// shipper cannot explain may be evidence. It finds the last valid record, and
// then deals with whatever follows that:
//
//   - Unsealed bytes at the end of the last data file may be a batch that a crash
//     broke off. They are left for now, since the stream delivers that batch again.
//     If they are the start of what it delivers, the write is completed and sealed.
//     If they differ, or the stream has nothing more, they are abandoned.
//   - Half a line at the end of the last seal file is a record that a crash broke
//     off. The line is ended so that it can never parse, and is abandoned.
//   - No crash explains anything else, such as unsealed bytes in an earlier file,
//     or a whole line that is no valid record. It is abandoned at once.
//   - If the last sealed batch does not match its hash, that is reported.
//
// To abandon bytes is to sign a record that names them, with their hash, as not
// to be trusted, and to log an audit.integrity event. Except after a completed
// write or half a seal line, the archive then goes on in a new pair of files.
//
// # Resends
//
// The position keeps a message of the stream from being archived twice. But a
// producer that got no acknowledgement sends its event again, and the stream may
// store that as a second message. The resend filter leaves such an event out: it
// remembers which seq of each run the archive holds.
package jsonl
