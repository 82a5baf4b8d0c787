import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { JWT_SECRET } from '../settings';
import { User } from './user';

const bearer = ExtractJwt.fromAuthHeaderAsBearerToken();

@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: bearer, secretOrKey: JWT_SECRET, passReqToCallback: true });
  }

  validate(request: object, { sub, username }: { sub: number; username: string }): [User, object] {
    return [{ userId: sub, username }, { token: bearer(request) }];
  }
}
