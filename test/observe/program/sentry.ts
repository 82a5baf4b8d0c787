// Loaded ahead of an app.
import * as Sentry from '@sentry/nestjs';

Sentry.init({ dsn: process.env.DSN, sendClientReports: false });
