// Package internal holds no code. The folders below it follow an event's way:
//
//	event     the format, and making an event of a slog record
//	producer  from a log call, or another program's log, to the stream
//	archive   the format of sealed files, and reading and verifying them
//	search    filters, the index, the API and the web page
//	app       the slogtrail binary: configuration, "run", and the other commands
//
// Beside them are helpers that know none of these: text, fsutil, natsconn and testkit.
//
// Event knows none of the others. Producer and archive know event, but not each
// other. Search may also read an archive. Below it, the index is a sink of
// package shipper, and the console shows the shipper's status and logs through
// slogaudit. Only app and cmd know everything.
//
// The test beside this file holds the imports to that.
package internal
