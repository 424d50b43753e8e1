package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// A salvage builds its copy under the first name and renames it to the second
// when it is whole, so that one cut short by a crash can be redone or finished.
const (
	salvagingSuffix = ".salvaging"
	salvagedSuffix  = ".salvaged"
)

// Damage returns the error with which any call has found the database damaged
// since it was opened or salvaged, or nil.
func (s *Store) Damage() error {
	if err := s.damage.Load(); err != nil {
		return *err
	}
	return nil
}

// Salvage replaces a damaged database with a new one that holds every row that
// can still be read, and keeps the damaged file beside it. cause is logged.
func (s *Store) Salvage(ctx context.Context, cause error) error {
	s.swap.Lock()
	defer s.swap.Unlock()
	_ = s.disconnect() // closing a damaged file may well fail
	rows, err := copyReadable(ctx, s.path, s.path+salvagingSuffix)
	if err == nil {
		err = os.Rename(s.path+salvagingSuffix, s.path+salvagedSuffix)
	}
	if err == nil {
		err = s.finishSalvage()
	}
	if err != nil {
		removeDatabase(s.path + salvagingSuffix)
		s.writer, s.reader = connect(s.path, "rw"), connect(s.path, "ro")
		return fmt.Errorf("%s: %w, and salvage failed: %w; free as much space as the file takes, or move it away to start afresh", s.path, ErrDamaged, err)
	}
	s.log.Error("the database was damaged; every readable row was copied to a new one. Check the disk, and delete the damaged file when you no longer need it",
		"cause", cause, "rows_saved", rows, "damaged_file", s.path+".damaged-*")
	s.damage.Store(nil)
	return s.load(ctx)
}

// finishSalvage puts a finished copy, if there is one, in the database's place.
func (s *Store) finishSalvage() error {
	if _, err := os.Stat(s.path + salvagedSuffix); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	kept := s.path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000")
	for _, part := range []string{"-wal", "-shm", ""} {
		if err := os.Rename(s.path+part, kept+part); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if err := os.Rename(s.path+salvagedSuffix, s.path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(s.path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

func removeDatabase(path string) {
	for _, part := range []string{"", "-wal", "-shm"} {
		_ = os.Remove(path + part) // most do not exist
	}
}

// copyReadable makes a database at to, in the format of from, and copies what it can.
func copyReadable(ctx context.Context, from, to string) (rows int64, err error) {
	removeDatabase(to)
	// writable_schema makes SQLite put up with a file shorter than its header says.
	old, fresh := connectWith(from, "ro", "writable_schema(ON)"), connect(to, "rwc")
	defer old.Close()
	defer func() { err = errors.Join(err, fresh.Close()) }()

	version, err := format(ctx, old, from, len(migrations))
	readable := err == nil && version > 0
	if !readable {
		version = len(migrations)
	}
	if err := migrate(ctx, fresh, to, migrations[:version]); err != nil || !readable {
		return 0, err
	}
	var tables string
	if err := fresh.QueryRowContext(ctx, "SELECT group_concat(name) FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'").Scan(&tables); err != nil {
		return 0, err
	}
	for table := range strings.SplitSeq(tables, ",") {
		n, err := copyTable(ctx, old, fresh, table)
		if err != nil {
			return rows, err
		}
		rows += n
	}
	// Readings whose signal's name was lost are kept under a made-up one.
	_, err = fresh.ExecContext(ctx, "INSERT OR IGNORE INTO signal SELECT DISTINCT signal, 'unknown_' || signal, '' FROM reading")
	return rows, err
}

// copyTable walks a table in the order of its key. At a damaged page it finds
// the first key beyond that can be read, and goes on from there.
func copyTable(ctx context.Context, old, fresh *sql.DB, table string) (copied int64, err error) {
	key := "rowid"
	if table == "reading" {
		key = "time"
	}
	text := fmt.Sprintf("SELECT %[1]s, * FROM %[2]s NOT INDEXED WHERE %[1]s >= ? ORDER BY %[1]s", key, table)
	for from, more := int64(-1)<<60, true; more; {
		rows, last, state := readFrom(ctx, old, text, from, pageRows)
		if len(rows) > 0 {
			insert := "INSERT OR IGNORE INTO " + table + " VALUES (?" + strings.Repeat(", ?", len(rows[0])-1) + ")"
			err := transact(ctx, fresh, func(tx *sql.Tx) error {
				return each(ctx, tx, insert, rows, func(row []any) ([]any, error) { return row, nil })
			})
			if err != nil {
				return copied, err
			}
			copied += int64(len(rows))
		}
		if from, more = last+1, state != atEnd; state == atDamage {
			from, more = beyondDamage(from, func(key int64) bool {
				rows, _, state := readFrom(ctx, old, text, key, 1)
				return len(rows) > 0 || state == atEnd
			})
		}
	}
	return copied, ctx.Err()
}

// readState is why readFrom stopped.
type readState int

const (
	atLimit readState = iota
	atEnd
	atDamage
)

// readFrom reads about limit rows with keys of from or more, never stopping
// between two rows of one key, and returns the last key.
func readFrom(ctx context.Context, db *sql.DB, text string, from int64, limit int) (out [][]any, last int64, state readState) {
	last = from - 1
	rows, err := db.QueryContext(ctx, text, from)
	if err != nil {
		return nil, last, atDamage
	}
	defer rows.Close()
	columns, _ := rows.Columns()
	for rows.Next() {
		var key int64
		row, into := make([]any, len(columns)-1), []any{&key}
		for i := range row {
			into = append(into, &row[i])
		}
		if rows.Scan(into...) != nil || key < max(from, last) || key > 1<<60 {
			return out, last, atDamage
		}
		if len(out) >= limit && key > last {
			return out, last, atLimit
		}
		out, last = append(out, row), key
	}
	if rows.Err() != nil {
		return out, last, atDamage
	}
	return out, last, atEnd
}

// beyondDamage returns the first readable key from bad on: it doubles its
// stride until it clears the damage, then bisects back to the edge.
func beyondDamage(bad int64, readable func(key int64) bool) (int64, bool) {
	if readable(bad) {
		return bad, true
	}
	for stride := int64(1); bad < math.MaxInt64/4; stride *= 2 {
		good := bad + stride
		if !readable(good) {
			bad = good
			continue
		}
		for good-bad > 1 {
			if middle := bad + (good-bad)/2; readable(middle) {
				good = middle
			} else {
				bad = middle
			}
		}
		return good, true
	}
	return 0, false
}
