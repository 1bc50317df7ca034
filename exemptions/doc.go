// Package exemptions decides who is exempt from limits, and from how many of them.
//
// There are three sources, asked in this order:
//
//   - [Bypass] lists, fixed in the bot's configuration;
//   - [Grants], which people give and revoke while the bot runs, and each
//     [Schedule], which recurs;
//   - a check function of the developer's own.
//
// Anyone can create a server and invite a bot, so a server's admins are trusted
// less than the bot's owner. A server's grant and a permission bypass give
// [InServer]. All else comes from the owner and gives [Everywhere]. The caller of
// this package decides which limits each [Reach] lifts.
//
// Nothing here does I/O. The engine in package ratelimit stores grants and keeps
// its own Grants up to date; its users need only this package's plain types.
package exemptions
