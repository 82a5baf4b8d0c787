// Nest 11 serves no gateway if @nestjs/microservices is loaded before @nestjs/core, and Jest loads
// the CommonJS imports of a file in any order.
import '@nestjs/core';
