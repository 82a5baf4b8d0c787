export const SUPPORTS = {
  '@nestjs/websockets': '^11.0.0 || ^12.0.0',
  // Before ws 8.17.1, which socket.io has from 4.8, a handshake with 2,000 headers ends the process.
  'socket.io': '^4.8.0',
  ws: '^8.17.1',
};
