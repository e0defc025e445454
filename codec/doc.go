// Package codec encrypts what Temporal stores: inputs, results, signals,
// summaries, and the text of failures. Call [Configure] on the options of every
// client and worker of a namespace.
//
// A key is 32 random bytes in base64, as "openssl rand -base64 32" prints it.
// The first key of a list encrypts, and all of them decrypt. To rotate:
//
//  1. Add the new key last, everywhere. Now everyone can read it.
//  2. Move it first, everywhere.
//  3. Drop the old key once its transactions have ended and retention has passed.
//
// Temporal still sees workflow IDs, task queues, workflow and activity types,
// search attributes and trace headers, so keep secrets out of those.
package codec
