//go:build !unix

package access

import "io/fs"

// groupOf fails, since a mode says nothing of access here.
func groupOf(fs.FileInfo) (id uint64, ok bool) { return 0, false }
